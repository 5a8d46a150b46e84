"""The site's space weather and Earth orientation: fetching them, and storing them."""
