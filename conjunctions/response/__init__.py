"""What staff can do about an event."""
