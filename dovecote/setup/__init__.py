"""Setting a site up and changing it later: the checklist, the fleet, people and settings."""
