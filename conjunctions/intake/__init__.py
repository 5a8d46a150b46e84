"""Taking in outside orbits and CDMs, from files and from the providers' feeds."""
