"""Publications, downloads, public pages and the public API."""

# Importing odcore makes the old names in odcore/aliases.py work.
import odcore  # noqa: F401
