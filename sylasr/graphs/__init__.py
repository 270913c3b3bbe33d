"""The graph type, its algebra, and the builders of H, L, G and syllable networks. Private."""
