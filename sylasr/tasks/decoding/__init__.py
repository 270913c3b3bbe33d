"""From audio and a model to words or phones."""
