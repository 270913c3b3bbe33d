"""Acoustic features, their cache and their normalisation. Private."""
