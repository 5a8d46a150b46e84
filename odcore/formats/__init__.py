"""One module a file format, over one text reader and one table reader. No Django."""
