#!/usr/bin/env python
"""The same as the `dovecote` command."""

from dovecote.cli import main

if __name__ == "__main__":
    main()
