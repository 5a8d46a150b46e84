"""Screening, collision probability and attitude geometry. No Django."""
