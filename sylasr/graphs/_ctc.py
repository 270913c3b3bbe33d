"""Graphs for a CTC model: its topology, and words spelt in its tokens."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch

from sylasr._base import log, require
from sylasr._base.kernels import kernel
from sylasr._base.limits import check_graph_size
from ._graph import EPSILON, FINAL, Graph
from ._lexicon import Piece, between_pauses, looped, with_word_edges, word_graph
from ._ngram import NOT_WORDS
from ._symbols import EPSILON_NAMES, SymbolTable, listed
from ._topology import BLANK, UNIT

Tokens = Sequence[str] | Mapping[str, int]  # the columns' names, or each name's column
Spellings = Iterable[str] | Mapping[str, str | Sequence[str]]

_BLANKS = ("<blank>", "<blk>", "<pad>", "[PAD]")
_SEPARATORS = ("|", " ", "<space>")
_WORD_STARTS = ("▁", "Ġ")  # the marks of sentencepiece and of byte pairs


def ctc(tokens: Tokens, blank: int | str | None = None) -> Graph:
    """H for CTC, from columns to tokens, with weights 0.

    A token may fill several frames, and blanks may come anywhere. A blank must part two alike. It
    has an arc for each pair of tokens, which limits it to about 7,000 of them.

    Args:
        tokens: The name of each column of the scores, the blank included. A mapping from names to
            columns, such as a tokenizer's vocabulary, serves too.
        blank: Its column or name. By default the token `<blank>`, `<blk>`, `<pad>` or `[PAD]`, or
            else column 0.
    """
    names = _names(tokens)
    blank = _blank_column(names, blank)
    size = len(names)
    check_graph_size(size * (size + 1))
    # State 0 has just read a blank or nothing, and state i the token with the output i.
    columns = np.array([blank, *range(blank), *range(blank + 1, size)], np.int32)
    sources = np.repeat(np.arange(size, dtype=np.int32), size + 1)
    destinations = np.tile(np.arange(size + 1, dtype=np.int32), size)
    labels = np.append(columns, np.int32(FINAL))[destinations]
    outputs = np.where(destinations == sources, np.int32(EPSILON), destinations)
    units = np.where(destinations == 0, np.int32(BLANK), outputs)
    outputs[labels == FINAL] = FINAL
    units[labels == FINAL] = 0
    symbols = dict(enumerate(names))
    if names[0] in EPSILON_NAMES:
        symbols[0] = "<column 0>"
    return Graph(
        size + 1,
        sources,
        destinations,
        labels,
        torch.zeros(len(labels), dtype=torch.float64),
        outputs,
        {UNIT: units},
        SymbolTable(symbols),
        SymbolTable({label: symbols[column] for label, column in enumerate(columns) if label}),
    )


def spelling(
    words: Spellings, tokens: Tokens, blank: int | str | None = None, separator: str | None = None
) -> Graph:
    """L for CTC: any string of the words, from tokens to words, with weights 0.

    A word is spelt in the fewest tokens, in their case. If tokens have the mark `▁` or `Ġ`, its
    first has that. A word that cannot be spelt is left out, with a warning.

    Args:
        words: The words, or a mapping from each to its tokens, as a list or with spaces between.
        tokens, blank: As for `ctc`.
        separator: The token that stands between two words, and may stand at either end. By default
            `|`, a space or `<space>`, if there is such a token. An empty string is for none.
    """
    is_listed = isinstance(words, Iterable) and not isinstance(words, str)
    require(is_listed, "words is a list of words, such as a lexicon's .words")
    names = _names(tokens)
    del names[_blank_column(names, blank)]
    table = SymbolTable([name for name in names if name not in EPSILON_NAMES])
    if separator is None:
        separator = next((each for each in _SEPARATORS if each in table), "")
    require(not separator or separator in table, f"the separator {separator!r} is not a token")
    spelt = _spellings(words, table, separator)
    pieces = (Piece(word, labels) for word, labels in enumerate(spelt.values(), 1))
    one_word = word_graph(pieces)
    if separator:
        graph = between_pauses(one_word, table[separator], repeats=True)
    else:
        graph = looped(one_word, {})
    graph = with_word_edges(graph, [table[separator]] if separator else [])
    return replace(graph, symbols=table, aux_symbols=SymbolTable(list(spelt)))


def _names(tokens: Tokens) -> list[str]:
    names = list(tokens)
    if isinstance(tokens, Mapping):
        require(
            sorted(tokens.values()) == list(range(len(tokens))),
            "a mapping of tokens must give each of the columns 0, 1, 2 and so on one name",
        )
        names.sort(key=tokens.__getitem__)
    require(len(names) >= 2, "tokens names each column of the scores: the blank, and one at least")
    return names


def _blank_column(names: list[str], blank: int | str | None) -> int:
    if blank is None:
        column = next((names.index(each) for each in _BLANKS if each in names), 0)
        require(
            names[column] not in _SEPARATORS,
            f"the tokens have no blank, and begin with {names[0]!r}. Name every column of the "
            "scores, as in [*tokens, '<blank>'], or pass blank=.",
        )
        return column
    is_known = blank in names if isinstance(blank, str) else -len(names) <= blank < len(names)
    require(is_known, f"the blank {blank!r} is not among the {len(names)} tokens")
    return names.index(blank) if isinstance(blank, str) else blank % len(names)


def _spellings(words: Spellings, table: SymbolTable, separator: str) -> dict[str, tuple[int, ...]]:
    letters = {name: label for label, name in table.items() if label and name != separator}
    marks = (each for each in _WORD_STARTS if any(name.startswith(each) for name in letters))
    mark = next(marks, "")
    require(
        isinstance(words, Mapping) or not any(re.match(r"##\w", name) for name in letters),
        "pieces with ## depend on their tokenizer. Give a mapping from each word to its tokens.",
    )
    spelt = {}
    for word in words:
        if isinstance(words, Mapping):
            given = words[word]
            names = given.split() if isinstance(given, str) else list(given)
            # flashlight's lexicons end each word with the separator.
            names = names[:-1] if names[-1:] == [separator] else names
            require(all(isinstance(name, str) for name in names), f"give {word!r} one spelling")
            is_known = all(name in letters for name in names)
            spelt[word] = tuple(letters[name] for name in names) if is_known else ()
        elif word not in NOT_WORDS:
            cases = dict.fromkeys([word, word.upper(), word.lower()])
            spelt[word] = next(filter(None, (_fewest(mark + each, letters) for each in cases)), ())
    require(
        any(spelt.values()), f"the tokens {listed(letters)} spell none of the words {listed(spelt)}"
    )
    if unspelt := [word for word, labels in spelt.items() if not labels]:
        log.warning(f"{len(unspelt)} word(s) cannot be spelt, and are left out: {listed(unspelt)}.")
    return {word: labels for word, labels in spelt.items() if labels}


def _fewest(text: str, letters: Mapping[str, int]) -> tuple[int, ...]:
    """The labels of the fewest tokens that spell the text, the longest first. Empty if none do."""
    endings: dict[int, tuple[int, ...]] = {len(text): ()}
    for start in reversed(range(len(text))):
        ways = [
            (letters[text[start:end]], *rest)
            for end, rest in endings.items()
            if text[start:end] in letters
        ]
        if ways:
            endings[start] = min(ways, key=len)
    return endings.get(0, ())


def ctc_graph(tokens: Sequence[int] | np.ndarray, blank: int) -> Graph:
    """One string under CTC, with weights 0: a token may repeat, and a blank come between two."""
    sources, destinations, labels = _ctc_arcs(np.asarray(tokens, np.int32), blank)
    weights = torch.zeros(len(labels), dtype=torch.float64)
    return Graph(2 * len(tokens) + 2, sources, destinations, labels, weights)


@kernel
def _ctc_arcs(tokens: np.ndarray, blank: int) -> np.ndarray:
    """State 2 i + 1 has just read token i, and state 2 i the blank before it, or nothing."""
    last = 2 * len(tokens)
    arcs, count = np.empty((3, 3 * last + 3), np.int32), 0
    for state in range(last + 2):
        label = FINAL if state > last else tokens[state // 2] if state % 2 else blank
        for source in range(max(state - 2, 0), min(state, last) + 1):
            skips_blank = state > last or (state % 2 == 1 and tokens[source // 2] != label)
            if source > state - 2 or skips_blank:
                arcs[0, count], arcs[1, count], arcs[2, count] = source, state, label
                count += 1
    return arcs[:, :count].copy()
