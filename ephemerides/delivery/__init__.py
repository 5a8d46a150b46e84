"""Sending each publication to those who subscribe."""
