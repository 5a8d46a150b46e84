"""The pages under /staff/setup/, with their forms and routes."""
