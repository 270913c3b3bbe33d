"""Korean spelling and pronunciation. Private."""
