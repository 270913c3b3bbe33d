"""Error rates. Private."""
