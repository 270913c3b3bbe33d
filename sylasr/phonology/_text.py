"""Transcripts as words."""

SENTENCE_MARKS = frozenset({"<s>", "</s>", "<sil>"})
_PUNCTUATION = '.,;:!?"“”„«»()…—–¿¡。，、？！'
_APOSTROPHES = str.maketrans(dict.fromkeys("’‘ʼ`´", "'"))


def tokens(text: str) -> list[str]:
    """The words as written, without sentence marks."""
    words = text.translate(_APOSTROPHES).split()
    return [word for word in words if word.lower() not in SENTENCE_MARKS]


def without_punctuation(token: str) -> str:
    bare = token.strip(_PUNCTUATION)
    return bare if bare.strip("-'") else ""
