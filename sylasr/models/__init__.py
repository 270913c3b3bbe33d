"""HMMs and emission models as torch modules, and their folder on disk. Private."""
