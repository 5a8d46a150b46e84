"""Differential-drag planning, with no Django. Times are days from a plan's epoch."""
