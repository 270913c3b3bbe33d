"""Speakers' names at the start of a line, as in `Ann: hello`."""

import re
from collections import Counter
from collections.abc import Sequence

NAME = r"[^\W\d][\w.'’#-]{0,30}(?: [\w.'’#-]{1,30}){0,3}"
_PREFIX = re.compile(rf"(?:\[({NAME})\]|({NAME})) ?(?::(?:\s+|$|(?=[A-Z][a-z ]))|：\s*)")
_ROLE = re.compile(
    r"(speaker|spk|sprecher|locuteur|hablante|interviewe[er]|participant|respondent|informant|"
    r"moderator|narrator|unknown speaker)[ _#-]?(\d+|[a-z])?|[a-z]{1,3}[ _]?\d+",
    re.IGNORECASE,
)
_TITLE = re.compile(r"(?i:chapter|part|step|verse|section|lesson|act|scene|book|rule|number) \S+")
_PARTICLES = {"de", "van", "von", "der", "da", "del", "la", "al", "bin"}


def split_name(line: str) -> tuple[str | None, str]:
    """What stands before a colon and could be a name, and the rest of the line."""
    match = _PREFIX.match(line)
    return (match[1] or match[2], line[match.end() :]) if match else (None, line)


def is_label(name: str) -> bool:
    """Whether it is plainly no speech, as `Speaker 2` and `Q` are."""
    return bool(_ROLE.fullmatch(name)) or (len(name) == 1 and name.isupper())


def could_be_name(name: str) -> bool:
    if _TITLE.fullmatch(name):  # which a reader says aloud
        return False
    words = name.split()
    if name.lower() == name.upper():  # a script without capitals
        return len(words) <= 2
    return is_label(name) or all(not w[0].islower() or w in _PARTICLES for w in words)


def speakers_among(lines: Sequence[str]) -> set[str]:
    """The names of those who speak the lines. One `Look:` among many plain lines is speech."""
    prefixes = [split_name(line)[0] for line in lines]
    counts = Counter(name for name in prefixes if name)
    if all(prefixes) and 1 < len(counts) < len(lines):
        return set(counts)
    names = {name for name in counts if could_be_name(name)}
    marked = sum(counts[name] for name in names)
    opens_a_dialogue = len(names) > 1 and prefixes[0] in names
    takes_turns = sum(counts[name] > 1 for name in names) > 1
    if 2 * marked >= len(lines) or opens_a_dialogue or takes_turns:
        return names
    return {name for name in names if is_label(name) or name.isupper()}


def sure_speakers(lines: Sequence[str]) -> set[str]:
    """The same for text that seldom has names, where a lone `Warning: ...` is speech."""
    names = speakers_among(lines)
    prefixes = [name for name, _ in map(split_name, lines) if name and name in names]
    # A lone `A:` may be a long vowel.
    return set() if len(prefixes) == 1 and not _ROLE.fullmatch(prefixes[0]) else names


def without_name(line: str, names: set[str]) -> tuple[str | None, str]:
    """The speaker that a line starts with, if it is one of the names, and what is said."""
    name, rest = split_name(line)
    return (name, rest) if name in names else (None, line)


def with_named_lines(turns: Sequence[list[str]]) -> Sequence[list[str]]:
    """The lines of turns, with a colon after a name that has each turn's first line to itself."""
    firsts = [lines[0] for lines in turns if lines]
    if not firsts or any(len(lines) == 1 for lines in turns) or not all(map(is_name, firsts)):
        return turns
    if len(set(firsts)) == len(firsts) and not any(map(is_label, firsts)):
        return turns
    return [[f"{lines[0]}: {lines[1]}", *lines[2:]] if lines else lines for lines in turns]


def is_name(line: str) -> bool:
    return bool(re.fullmatch(NAME, line)) and not line.endswith(".") and could_be_name(line)
