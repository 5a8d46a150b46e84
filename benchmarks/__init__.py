"""Measurements that the docs quote. They read ../shared/data."""

# Importing odcore makes the old names in odcore/aliases.py work.
import odcore  # noqa: F401
