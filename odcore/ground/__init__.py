"""Passes, antenna pointing and the ranging schedule. This package does not import Django."""
