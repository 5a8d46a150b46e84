"""The site's settings, command line, launcher, hourly cycle and demo, and the Python library."""

# Importing odcore makes the old names in odcore/aliases.py work.
import odcore  # noqa: F401
