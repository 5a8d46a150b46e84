"""The real site, flown through a simulated bad month and judged against the truth."""
