"""Stored satellites' measurements, fits and solutions, and what is made from them."""
