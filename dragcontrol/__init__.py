"""Reserved for differential-drag planning and approval. This release has neither."""
