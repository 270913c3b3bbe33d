"""What a decoder recognised, as tiers with times and confidences."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sylasr._base.threads import own_threads
from sylasr.corpus import Label
from sylasr.engines import BestPath
from sylasr.features import Stored
from sylasr.graphs import HMM_ARC, Graph
from sylasr.models import Model
from sylasr.phonology import Language, Pronunciation
from ._alignment import Alignment
from ._confidence import (
    Evidence,
    agreement,
    chance_of_being_right,
    log_odds,
    share_agreeing,
    share_lacking,
)
from ._grammars import Grammar
from ._session import Session
from ._tiers import aligned_tiers
from ._timing import with_times
from ._transcripts import Transcripts, vocabulary_of

_DECIMALS = 3


class Searched(NamedTuple):
    """A finished search through one graph.

    Attributes:
        model: The one that the graph was made with, which may have more words than the session's.
        grammar: None if the graph gives phones.
        best: For each piece of speech, in the order of time.
        read: Gives a path's words or, in a graph that has none, its phones.
        draw: Searches again, and gives each piece with paths that are drawn from its lattice.
    """

    model: Model
    grammar: Grammar | None
    graph: Graph
    best: Mapping[Stored, BestPath]
    read: Callable[[BestPath], list[str]]
    draw: Callable[[], Iterator[tuple[Stored, list[BestPath]]]]


@dataclass
class Recognised:
    """An utterance's labels and their confidences, by tier. Times count from its start.

    Attributes:
        evidence: For each word, what its confidence rests on.
    """

    tiers: dict[str, list[Label]] = field(default_factory=dict)
    confidences: dict[str, list[float]] = field(default_factory=dict)
    evidence: list[Evidence] = field(default_factory=list)

    def add(self, tier: str, labels: list[Label], confidences: list[float]) -> None:
        self.tiers.setdefault(tier, []).extend(labels)
        self.confidences.setdefault(tier, []).extend(round(c, _DECIMALS) for c in confidences)


class _Vocabulary(NamedTuple):
    """The words of a grammar that can spell others, or else the share of speech that it lacks."""

    listed: set[str] | None = None
    lacking: float = 0.0

    @classmethod
    def of(cls, searched: Searched) -> "_Vocabulary":
        grammar = searched.grammar
        if grammar is None or grammar.kind == "syllables":
            return cls()
        if grammar.fragments is not None:
            return cls(listed=set(grammar.words))
        return cls(lacking=share_lacking(searched.model.word_counts, len(grammar.words)))


@own_threads()
def timed_results(session: Session, searched: Searched) -> dict[str, Recognised]:
    """Time the best paths as `align` would. The session needs the extra `fine`.

    An utterance that has a piece which cannot be timed is reported, and left out.
    """
    texts = {piece: text for piece, path in searched.best.items() if (text := searched.read(path))}
    language = searched.model.language
    if (grammar := searched.grammar) is None:
        units = {piece: _units(session, searched.graph, searched.best[piece]) for piece in texts}
        transcripts = Transcripts(session, units, session.compiler().unit_string).fitting(texts)
    else:
        tokens = {piece: [grammar.bound + word for word in text] for piece, text in texts.items()}
        language = _with_spelt_words(searched.model, grammar, searched.best.values())
        compiler = session.compiler(vocabulary_of(tokens), language)
        transcripts = Transcripts.of_words(session, tokens, compiler)
    timed = with_times(session, transcripts.align(adapt=False))

    agreements = {}
    for piece, paths in searched.draw():
        if piece in timed:
            spoken = list(filter(None, timed[piece].symbols))
            phones = agreement(spoken, (_phones(session, searched.graph, path) for path in paths))
            words = agreement(texts[piece], map(searched.read, paths))
            agreements[piece] = words, phones
    vocabulary = _Vocabulary.of(searched)
    lost = {piece.utterance for piece in texts if piece not in timed}
    results: dict[str, Recognised] = defaultdict(Recognised)
    for piece in (each for each in texts if each.utterance not in lost):
        _add(
            results[piece.utterance.id],
            timed[piece],
            texts[piece],
            language,
            vocabulary,
            *agreements[piece],
        )
    return dict(results)


def _with_spelt_words(model: Model, grammar: Grammar, paths: Iterable[BestPath]) -> Language:
    """Say the words that were spelt by the language's rules, or else with their paths' phones."""
    if (fragments := grammar.fragments) is None:
        return model.language
    heard: dict[str, list[Pronunciation]] = defaultdict(list)
    for labels in (each for path in paths for each in fragments.by_word(path.aux_labels)):
        if labels[0] > len(grammar.words):
            heard[grammar.written(labels, model)].append(Pronunciation(fragments.said(labels)))
    language = model.language.with_spelt_words(heard)
    return language.with_words({w: list(dict.fromkeys(heard[w])) for w in language.unknown(heard)})


def _units(session: Session, graph: Graph, path: BestPath) -> list[int]:
    """The labels of the HMMs that a path enters."""
    entered = session.model.hmms.structure.outputs[graph.attributes[HMM_ARC][path.arcs[:-1]]]
    return entered[entered > 0].tolist()


def _phones(session: Session, graph: Graph, path: BestPath) -> list[str]:
    hmms = session.model.hmms.hmms
    return [each for unit in _units(session, graph, path) for each in hmms[unit - 1].phones if each]


def _add(
    result: Recognised,
    alignment: Alignment,
    text: list[str],
    language: Language,
    vocabulary: _Vocabulary,
    word_agrees: np.ndarray,
    phone_agrees: np.ndarray,
) -> None:
    """Add a piece to its utterance. The arrays are those of `agreement`."""
    times = alignment.times.tolist()
    spoken = [place for place, phone in enumerate(alignment.symbols) if phone]
    starts = [times[place] for place in spoken]

    def share_with_phones_of(label: Label) -> float:
        places = slice(bisect_left(starts, label.start), bisect_left(starts, label.end))
        return share_agreeing(phone_agrees[:, places])

    if not alignment.words:
        phones = [
            Label(each, *times[i : i + 2]) for i, each in enumerate(alignment.symbols) if each
        ]
        result.add("phones", phones, list(map(share_with_phones_of, phones)))
        return
    words = []
    evidence = []
    for place, (spelling, word) in enumerate(zip(text, alignment.words, strict=True)):
        words.append(Label(spelling, times[word.first], times[word.end]))
        margins = alignment.margins[alignment.starts[word.first] : alignment.starts[word.end]]
        evidence.append(
            Evidence(
                log_odds(share_agreeing(word_agrees[:, [place]])),
                log_odds(share_with_phones_of(words[-1])),
                float(np.clip(margins.mean(), 0, 2)) if len(margins) else 0.0,
                math.log(max(word.end - word.first, 1)),
                float(vocabulary.listed is not None and spelling not in vocabulary.listed),
                vocabulary.lacking,
            )
        )
    result.add("words", words, list(map(chance_of_being_right, evidence)))
    result.evidence += evidence
    tiers, _ = aligned_tiers([alignment], language, stress=True, written_as="words")
    for tier in ("syllables", "phones"):
        result.add(tier, tiers[tier], list(map(share_with_phones_of, tiers[tier])))
