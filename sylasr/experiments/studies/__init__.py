"""What only recipes use: the studies of the papers."""
