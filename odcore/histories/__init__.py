"""Orbits from public TLEs alone: an object's drag is read from its history, and flown onwards."""
