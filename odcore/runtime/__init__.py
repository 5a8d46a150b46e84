"""Background work, locks, alerts and outgoing requests, which every app uses."""
