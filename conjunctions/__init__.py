"""Conjunction screening and response."""
