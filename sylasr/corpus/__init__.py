"""Corpus layouts as lhotse manifests, and the audio reader. Private."""
