"""A plan's way from proposal through approval to commands, and changes after approval."""
