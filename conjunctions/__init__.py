"""Conjunction screening and response."""

# Importing odcore makes the old names in odcore/aliases.py work.
import odcore  # noqa: F401
