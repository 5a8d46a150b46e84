"""Clients of the screening services, which take our orbits and return CDMs."""
