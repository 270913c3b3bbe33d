"""Finding words in untranscribed speech: an index of lattices, and queries matched in it."""
