"""Logins, middleware and the context that every page gets."""
