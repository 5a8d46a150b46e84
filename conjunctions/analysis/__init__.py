"""Screening, collision probability and attitude geometry. This package imports no Django."""
