"""Configs, recipes, cached stages and results. Private."""
