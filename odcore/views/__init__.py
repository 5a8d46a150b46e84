"""The staff pages for orbit determination and ground operations."""
