"""Differential-drag planning and approval."""

# Importing odcore makes the old names in odcore/aliases.py work.
import odcore  # noqa: F401
