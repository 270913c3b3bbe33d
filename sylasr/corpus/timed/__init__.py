"""A parser for each format of timed text, and the way from its tiers to turns."""
