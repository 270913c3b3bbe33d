"""The modular recogniser: segmenter, classifier, phoneme lattice and lexical access."""
