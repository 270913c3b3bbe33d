"""Transcripts as words."""

SENTENCE_MARKS = frozenset({"<s>", "</s>", "<sil>"})
_PUNCTUATION = '.,;:!?"“”„«»()…—–¿¡。，、？！'
_PLAIN = str.maketrans(
    dict.fromkeys("’‘ʼ`´", "'") | dict.fromkeys("\xad\u200b\u200e\u200f\u2060\ufeff", "")
)


def tokens(text: str) -> list[str]:
    """The words as written, without sentence marks."""
    words = text.translate(_PLAIN).split()
    return [word for word in words if word.lower() not in SENTENCE_MARKS]


def without_punctuation(token: str) -> str:
    bare = token.strip(_PUNCTUATION)
    return bare if bare.strip("-'") else ""
