"""The training loop and its statistics. Private."""
