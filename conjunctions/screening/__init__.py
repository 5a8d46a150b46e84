"""Screening the fleet after each publication, and outside orbits on request."""
