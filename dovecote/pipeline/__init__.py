"""The hourly cycle, the work that follows it, and the checks that it is running."""
