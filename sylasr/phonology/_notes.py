"""What a transcript holds besides words: notes in brackets, laughter and other events."""

import re
from collections.abc import Callable, Iterator

from ._phone_set import read_classes
from ._text import HYPHENS, is_mark

_CLOSERS = dict(zip("[{<［｛＜【〔", "]}>］｝＞】〕", strict=True))
_BRACKET = re.compile(f"[{re.escape(''.join([*_CLOSERS, *_CLOSERS.values()]))}]|\n[ \t]*\n")
_WORDS = read_classes("events.txt")
_EVENTS = frozenset(_WORDS["events"])
_ASIDES = frozenset(_WORDS["asides"])
_UNHEARD = frozenset(_WORDS["unheard"])
_PARENTHESES = re.compile(r"\(\([^()]*\)\)|\([^()]*\)|\*[^*\n]{1,40}\*")
# Laughter as Du Bois writes it, CHAT's events, fragments and unheard words, and fillers.
CODES_IN_LETTERS = ("xxx", "yyy")
_CODE = re.compile("|".join([r"@+|&[=+]\S+|\+\+\w+\+\+|(?i:%hesitation)", *CODES_IN_LETTERS]))
# Switchboard puts the unsaid part of a word in brackets.
_PART_SAID = re.compile(r"[\w']+\[[\w']+\]-|-\[[\w']+\][\w']+")
_CUT_OFF = re.compile(rf"\S*[^{HYPHENS}\s][{HYPHENS}–—]+")
_TOKEN_EDGE = re.compile(r"\S{0,100}")

Span = tuple[int, int]


def is_bracketed(token: str) -> bool:
    return len(token) > 1 and _CLOSERS.get(token[0]) == token[-1]


def is_code(token: str) -> bool:
    """Whether a token is a transcribers' code for laughter, a noise or speech that was unclear."""
    return bool(_CODE.fullmatch(token))


def looks_like_note(token: str) -> bool:
    """Whether a token has the form of a note, a code or a cut-off word."""
    patterns = _CODE, _PARENTHESES, _PART_SAID, _CUT_OFF
    return is_bracketed(token) or any(pattern.fullmatch(token) for pattern in patterns)


def note_spans(text: str, listed_part: Callable[[str], Span | None], letters: str) -> list[Span]:
    """Where the notes in brackets start and end, in order. A bracket with no partner makes none.

    Args:
        listed_part: Gives the span of the listed word in a token, whose brackets are its own.
        letters: The marks with which the lexicon spells words.
    """

    def is_spelling(place: int) -> bool:
        start, end = _token_around(text, place)
        listed = listed_part(text[start:end])
        return listed is not None and listed[0] <= place - start < listed[1]

    found = [*_bracketed(text, is_spelling, letters)]
    events = (match for match in _PARENTHESES.finditer(text) if is_event(match[0]))
    found += (match.span() for match in events if not is_spelling(match.start()))
    outermost: list[Span] = []
    for start, end in sorted(found, key=lambda span: (span[0], -span[1])):
        if not outermost or start >= outermost[-1][1]:
            outermost.append((start, end))
    return outermost


def _token_around(text: str, place: int) -> Span:
    before = _TOKEN_EDGE.match(text[max(place - 100, 0) : place][::-1])
    after = _TOKEN_EDGE.match(text, place)
    assert before and after
    return place - before.end(), after.end()


def _bracketed(text: str, is_spelling: Callable[[int], bool], letters: str) -> Iterator[Span]:
    """Every pair of brackets that holds a note, the inner ones too."""
    opened: dict[str, list[int]] = {closer: [] for closer in _CLOSERS.values()}
    for match in _BRACKET.finditer(text):
        bracket = match[0]
        if bracket.isspace():  # no note runs past the end of its paragraph
            opened = {closer: [] for closer in opened}
        elif is_spelling(match.start()):
            continue
        elif bracket in _CLOSERS:
            opened[_CLOSERS[bracket]].append(match.start())
        elif opened[bracket]:
            start = opened[bracket].pop()
            if _holds_note(text, start, match.end(), letters):
                token = _token_around(text, start)
                part_said = _PART_SAID.search(text, *token)
                yield part_said.span() if part_said else (start, match.end())


def _holds_note(text: str, start: int, end: int, letters: str) -> bool:
    neighbours = text[start - 1 : start], text[end : end + 1]
    touches = [each.strip() != "" and not is_mark(each) for each in neighbours]
    if text[start] in letters or text[end - 1] in letters:
        return not any(touches)
    if text[start] != "<" or not text[end - 2].isspace():
        return True
    # These are no pairs: "<il we >ever", "x < 5 and y > 3" and "<< bonjour >>".
    is_doubled = "<" in (neighbours[0], text[start + 1])
    return not (touches[1] or is_doubled) and text.count(" ", start, end) <= 3


def is_event(written: str) -> bool:
    """Whether what stands in parentheses or stars tells of a sound, and was not itself said."""
    words = set(re.findall(r"\w+", written.lower()))
    if written.startswith("(("):
        return words <= _UNHEARD | _ASIDES - {"a", "all"} or not words.isdisjoint(_EVENTS)
    return words <= _EVENTS | _ASIDES and not words.isdisjoint(_EVENTS)
