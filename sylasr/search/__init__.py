"""One model listening to one set of speech: adaptation, alignment, timing and recognition."""
