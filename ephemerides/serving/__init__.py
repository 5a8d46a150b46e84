"""Answering public requests for a publication's files."""
