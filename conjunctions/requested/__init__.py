"""Screenings that outside operators ask for, by the API or by the form."""
