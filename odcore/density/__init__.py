"""One atmosphere for a fleet: what its satellites measure of the air, and of their own drag."""
