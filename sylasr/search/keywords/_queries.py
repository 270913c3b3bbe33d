"""From the lines that a user asks for to the ways in which each may be said."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sylasr._base import PathLike, Problems, log, read_lines, require
from sylasr.engines import get_engine
from sylasr.graphs import FINAL, Graph
from sylasr.models import Model
from sylasr.phonology import Language, no_pronunciation, phones_of
from sylasr.units import FIRST_PHONE
from ._phone_costs import PAUSE_PLACE, phone_places

_MOST_WORDS = 50
_MOST_NAMED = 20


class Cells(NamedTuple):
    """A network from state 0. Each cell reads one phone's costs for a row or more.

    Attributes:
        sources, destinations, phones: (cells,) its states, and the place of its phone in a row.
        finals: The states in which the query has been said.
    """

    sources: np.ndarray
    destinations: np.ndarray
    phones: np.ndarray
    finals: np.ndarray
    num_states: int


class Query(NamedTuple):
    """A query as it was written, the headwords of its words, and its count of phones."""

    text: str
    words: list[str]
    length: int
    cells: Cells


def read_queries(queries: Iterable[str] | PathLike) -> list[str]:
    """Give each query once, from a list of them or from a file with one on each line."""
    if isinstance(queries, str | os.PathLike):
        require(
            Path(queries).exists(),
            f"there is no file {queries}. Give one with a query on each line, or in Python a list.",
        )
        texts = [line for _, line in read_lines(queries)]
        require(texts, f"{queries} holds no query. Write a word or a phrase on each line.")
    else:
        texts = [text.strip() for text in queries if text.strip()]
        require(texts, "there is no query. Give a list of words or phrases.")
    return list(dict.fromkeys(texts))


def pronounce_queries(
    texts: list[str], model: Model, language: Language, problems: Problems
) -> list[Query]:
    """Read and pronounce queries as transcripts are. One that cannot be said is reported."""
    phrases = [language.words(text) for text in texts]
    language, guesses = language.with_guesses(word for words in phrases for word in words)
    if guesses:
        names = " ".join(list(guesses)[:_MOST_NAMED]) + (" ..." * (len(guesses) > _MOST_NAMED))
        log.info("Guessed how to say %d word(s): %s. See --lexicon.", len(guesses), names)
    queries = []
    for text, words in zip(texts, phrases, strict=True):
        if fault := _fault(words, language):
            problems.report(f"the query {text[:80]!r}", fault)
            continue
        compiler = model.compiler(get_engine("cpu"), dict.fromkeys(words), language)
        cells = _cells(compiler.transcript_phones(words), model)
        length = sum(len(phones_of(next(iter(language.variants(word))))) for word in words)
        queries.append(Query(text, list(map(language.headword, words)), length, cells))
    return queries


def _fault(words: list[str], language: Language) -> str:
    if not words:
        return "it has no word to say. Write it in letters, outside any brackets."
    if len(words) > _MOST_WORDS:
        return f"it has over {_MOST_WORDS} words. Write one word or phrase on each line."
    unknown = language.unknown(words)
    return no_pronunciation(language, unknown, trained=True) if unknown else ""


def _cells(graph: Graph, model: Model) -> Cells:
    """Make two cells of each arc of a transcript's phones, so that a phone lasts two rows."""
    finals = graph.sources[graph.labels == FINAL]
    is_outer = (graph.sources == 0) | np.isin(graph.destinations, finals)
    is_inner_pause = (graph.labels > 0) & (graph.labels < FIRST_PHONE) & ~is_outer
    places = phone_places(model.units)
    of_label = [PAUSE_PLACE] * FIRST_PHONE + [places[each] for each, _ in model.units.placements]
    kept = np.flatnonzero((graph.labels >= FIRST_PHONE) | is_inner_pause)
    arcs = graph.sources[kept], graph.destinations[kept], np.array(of_label)[graph.labels[kept]]
    sources, destinations, phones = np.unique(np.stack(arcs), axis=1)
    middles = graph.num_states + np.arange(len(phones))
    cells = np.r_[sources, middles], np.r_[middles, destinations], np.r_[phones, phones], finals
    begins, ends, reads, finals = (each.astype(np.uint32) for each in cells)
    return Cells(begins, ends, reads, finals, graph.num_states + len(phones))
