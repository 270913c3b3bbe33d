"""sclite's notation for alternatives, `{ a / b / @ }`, and for optional words, `(uh)`."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

# sclite's costs. Leaving out an optional word is cheaper than a deletion, but is not free.
GAP = 3
SUBSTITUTION = 4
_LEFT_OUT = 2
_EMPTY_BRANCH = 2**-10  # so that a tie goes to a branch with words
_LONGEST_NOTE = 1000  # characters, as far as an optional word looks back for a bracket
_DEEPEST = 20  # braces inside braces
_BRACES_WITH_SLASH = re.compile(r"\{([^{}/]*/[^{}]*)\}")
_SYMBOL = re.compile(r"[{}]|(?<=[\s{])/(?=[\s}])|(?<![^\s{])\([^\s(){}]+\)(?![^\s}])")


@dataclass
class Choice:
    """One of several readings, each of which may be empty."""

    branches: list["Reading"]


@dataclass
class Optional:
    """Words that count as correct if they are left out."""

    words: list[str]


Reading = list[list[str] | Choice | Optional]


def parse(text: str, read: Callable[[str], list[str]]) -> Reading:
    """A text's runs of words and its choices. `read` gives the words of a stretch of plain text.

    Braces with no slash between them are left to `read`, as a note.
    """
    if "{" not in text and "(" not in text:
        return [read(text)]

    def spaced(braces: re.Match[str]) -> str:
        is_choice = " / " not in braces[0] and read(f"(({braces[1]}))")  # and not {laugh/cough}
        return braces[0].replace("/", " / ") if is_choice else braces[0]

    text = _BRACES_WITH_SLASH.sub(spaced, text)
    stack: list[list[Reading]] = [[[]]]
    done = 0
    for symbol in _notation(text):
        _add_run(stack[-1][-1], text[done : symbol.start()], read, len(stack) > 1)
        done = symbol.end()
        if symbol[0] == "{":
            stack.append([[]])
        elif symbol[0] == "/":
            stack[-1].append([])
        elif symbol[0] == "}":
            choice = Choice(stack.pop())
            stack[-1][-1].append(choice)
        elif words := read(symbol[0]):
            stack[-1][-1].append(Optional(words))
    _add_run(stack[0][0], text[done:], read, False)
    return stack[0][0]


def _notation(text: str) -> Iterator[re.Match[str]]:
    """The braces and slashes of the choices, and the optional words, but none inside a note."""
    levels: list[list[re.Match[str]]] = [[]]
    has_slash = [False]
    for symbol in _SYMBOL.finditer(text):
        if symbol[0] == "{" and len(levels) <= _DEEPEST:
            levels.append([symbol])
            has_slash.append(False)
        elif symbol[0] == "}" and len(levels) > 1:
            inside = levels.pop()
            if has_slash.pop():
                levels[-1] += [*inside, symbol]
        elif symbol[0] == "/" and len(levels) > 1:
            levels[-1].append(symbol)
            has_slash[-1] = True
        elif symbol[0][0] == "(" and not _is_in_brackets(text, symbol.start()):
            levels[-1].append(symbol)
    return iter(levels[0])


def _is_in_brackets(text: str, place: int) -> bool:
    before = text[max(place - _LONGEST_NOTE, 0) : place]
    return any(before.rfind(opener) > before.rfind(closer) for opener, closer in ("[]", "<>"))


def _add_run(
    reading: Reading, text: str, read: Callable[[str], list[str]], is_branch: bool
) -> None:
    if is_branch:
        text = " ".join(token for token in text.split() if token != "@")
    if words := read(text):
        reading.append(words)


def runs(reading: Reading) -> Iterator[list[str]]:
    """Every run of words, in every branch."""
    for item in reading:
        if isinstance(item, Choice):
            yield from (run for branch in item.branches for run in runs(branch))
        else:
            yield item.words if isinstance(item, Optional) else item


def resolved(reference: Reading, hypothesis: Reading) -> tuple[list[str], list[str]]:
    """The readings of the two sides that agree best.

    An optional word of one side that the other lacks is added to that side, and so is correct.
    """
    heard = _first(hypothesis)
    if not _is_fixed(hypothesis):
        said, _ = _best(reference, heard)
        heard, _ = _best(hypothesis, said, keeps_left_out=False)
    return (_first(reference), heard) if _is_fixed(reference) else _best(reference, heard)


def _is_fixed(reading: Reading) -> bool:
    return all(isinstance(item, list) for item in reading)


def _first(reading: Reading) -> list[str]:
    words = []
    for item in reading:
        if isinstance(item, Choice):
            words += _first(item.branches[0])
        else:
            words += item.words if isinstance(item, Optional) else item
    return words


# Given the number of the other side's words that a path has used up by the end of an item, it
# gives the number at the item's start. It notes the item's words, last first, each with the place
# where it was left out, or None.
Trace = Callable[[int, list[tuple[str, int | None]]], int]


def _best(
    reading: Reading, other: Sequence[str], keeps_left_out: bool = True
) -> tuple[list[str], list[str]]:
    """The reading nearest to the other side's words, and those with the left-out words added."""
    _, trace = _advance(reading, GAP * np.arange(len(other) + 1), np.array(other, dtype=object))
    path: list[tuple[str, int | None]] = []
    trace(len(other), path)
    filled = list(other)
    for word, place in path:
        if place is not None and keeps_left_out:
            filled.insert(place, word)
    return [word for word, place in path[::-1] if keeps_left_out or place is None], filled


def _advance(reading: Reading, costs: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, Trace]:
    """Extend the least costs of edits, one for each beginning of the other side, by a reading."""
    costs = costs if reading else costs + _EMPTY_BRANCH
    traces = []
    for item in reading:
        if isinstance(item, Choice):
            costs, trace = _cheapest([_advance(each, costs, other) for each in item.branches])
        elif isinstance(item, Optional):
            left_out = costs + _LEFT_OUT, _leaving_out(item.words)
            costs, trace = _cheapest([_through(item.words, costs, other), left_out])
        else:
            costs, trace = _through(item, costs, other)
        traces.append(trace)

    def back(place: int, path: list[tuple[str, int | None]]) -> int:
        for each in reversed(traces):
            place = each(place, path)
        return place

    return costs, back


def _cheapest(ways: list[tuple[np.ndarray, Trace]]) -> tuple[np.ndarray, Trace]:
    costs = np.stack([each for each, _ in ways])
    traces = [trace for _, trace in ways]
    taken = costs.argmin(axis=0).astype(np.int32)
    return costs.min(axis=0), lambda place, path: traces[taken[place]](place, path)


def _leaving_out(words: list[str]) -> Trace:
    def back(place: int, path: list[tuple[str, int | None]]) -> int:
        path += [(word, place) for word in reversed(words)]
        return place

    return back


def _through(words: list[str], costs: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, Trace]:
    """One row at a time, so that only each path's start is kept."""
    places = np.arange(len(costs), dtype=np.int32)
    starts = places
    for word in words:
        paired = np.append(costs[0] + GAP + 1, costs[:-1] + SUBSTITUTION * (other != word))
        is_paired = paired <= costs + GAP
        starts = np.where(is_paired, np.roll(starts, 1), starts)
        # With the cost of insertions taken off, the best cell to insert from is a running minimum.
        level = np.minimum(paired, costs + GAP) - GAP * places
        lowest = np.minimum.accumulate(level)
        starts = starts[np.maximum.accumulate(np.where(level == lowest, places, 0))]
        costs = lowest + GAP * places

    def back(place: int, path: list[tuple[str, int | None]]) -> int:
        path += [(word, None) for word in reversed(words)]
        return int(starts[place])

    return costs, back
