"""From a solution to a publication, and how far each published orbit can be trusted."""
