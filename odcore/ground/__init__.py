"""Passes, antenna pointing and the ranging schedule. No Django."""
