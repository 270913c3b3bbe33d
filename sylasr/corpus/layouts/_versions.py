"""Whether two transcripts are versions of one text."""

import re
from collections import Counter

_NOTE = re.compile(r"\[[^][]*\]|<[^<>]*>|\{[^{}]*\}")
_RUN = 6  # letters


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", _NOTE.sub(" ", text).casefold())


def have_same_words(first: str, second: str) -> bool:
    """Whether two texts have the same words. Overlapping turns can be put in either order."""
    words = _words(first)
    others = _words(second)
    return "".join(words) == "".join(others) or sorted(words) == sorted(others)


def share_found(text: str, other: str) -> float:
    """How much of a text another has too, by runs of letters, since not all scripts use spaces."""

    def runs(letters: str) -> Counter[str]:
        return Counter(letters[i : i + _RUN] for i in range(max(len(letters) - _RUN + 1, 1)))

    own = runs("".join(_words(text)))
    return (own & runs("".join(_words(other)))).total() / own.total()
