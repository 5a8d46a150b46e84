"""Assessing encounters and CDMs, and gathering the assessments into events."""
