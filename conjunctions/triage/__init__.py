"""Sorting events by what they need from a person, and what staff do to many of them at once."""
