"""The fleet, its measurements and its orbit solutions."""
