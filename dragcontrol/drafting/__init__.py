"""Choosing a plan's windows, for phasing or for an avoidance."""
