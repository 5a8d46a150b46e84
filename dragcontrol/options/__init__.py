"""The options for each event at Watch or above, worked out in the background."""
