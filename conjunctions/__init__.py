"""Reserved for conjunction screening and response. This release has neither."""
