"""Differential-drag planning and approval."""
