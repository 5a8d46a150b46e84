"""Orbits from measurements, predictions with their uncertainty, and TLE fits. No Django."""
