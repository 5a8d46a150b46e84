"""Publications, downloads, public pages and the public API."""
