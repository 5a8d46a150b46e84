"""Staff pages of drag control."""
