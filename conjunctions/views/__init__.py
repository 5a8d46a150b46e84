"""The staff pages for conjunctions."""
