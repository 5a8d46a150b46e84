"""What is known of outside objects: their orbits, their sizes and their identities."""
