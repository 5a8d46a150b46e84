"""File formats, over one text reader and one table reader. This package does not import Django."""
