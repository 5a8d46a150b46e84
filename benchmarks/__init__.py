"""Measurements that the docs quote. They read ../shared/data."""
