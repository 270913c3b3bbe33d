"""Phone sets, lexicons and syllabification. Private."""
