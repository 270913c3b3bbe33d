"""From recordings with no transcript to timed syllables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from sylasr._base import PathLike, Problem, Problems, SylasrError, csv_text, require, track
from sylasr._base.threads import own_threads
from sylasr.corpus import (
    Annotation,
    Corpus,
    CorpusLike,
    Label,
    Output,
    Utterance,
    annotate,
    gathered,
    open_corpus,
    output_groups,
)
from sylasr.engines import BestPath, Pruning, get_engine
from sylasr.features import BANDS, BLOCK_SECONDS, Stored, holds_notes, hull_syllables
from sylasr.graphs import SYLLABLE, Graph, check_drawing
from sylasr.models import Model
from sylasr.phonology import phones_of
from sylasr.search import Alignment, Recogniser, Session, joined, read_phones, with_times
from sylasr.units import UNKNOWN
from ._choosing import choose_model
from ._summary import files_lines, turns_and_utterances
from ._template import GARBAGE_MARK, Template

METHODS = ("network", "template", *BANDS)
_SHORTEST_PAUSE = 0.25  # seconds; a shorter gap is part of articulation
_INAUDIBLE_DB = 45
_LONGEST_SYLLABLE = 1.0  # seconds, on average
_NOT_SPEECH = "it sounds like music or noise, so its syllables may be false. Listen to it."
_NO_SYLLABLE = "no syllable was found. It may be silent, or noise. Listen to it."
_LEAST_MARGIN = 0.4  # over garbage, as a share of the usual one
_LEAST_LENT_MARGIN = 0.25
_LEAST_LENT_SECONDS = 2.0  # for it to count, since a few words of a strange language may fit badly
_LENT_WEIGHT = 0.5  # as a share of `lm_weight`, since the network knows other languages
_ONSET_BONUS = 27.0  # nats
_NETWORK_ALONE = {"network_weight": 1.5, "gaussian_weight": 0.0}
_RATE_COLUMNS = "id", "speaker", "duration", "syllables", "speech_rate", "articulation_rate"


@dataclass(frozen=True)
class SyllabifyOptions:
    """The method and its search.

    Attributes:
        method: `network` (the lexicon's syllables), `template` (the hierarchical HMM), or with no
            model `hull` and `hull_f1` (Mermelstein's, on a broad band and on the first formant's).
        lm_weight, insertion_penalty: As in `DecodeOptions`, with the penalty for each phone.
        beam, max_active: As in `DecodeOptions`.
        iterations: Times that the template is trained again on these recordings.
        formats: As in `AlignOptions`.
    """

    method: str = "network"
    lm_weight: float = 9.0
    insertion_penalty: float = 0.0
    beam: float = 100.0
    max_active: int = 700
    iterations: int = 0
    formats: list[str] = field(default_factory=lambda: ["textgrid"])

    def __post_init__(self) -> None:
        require(self.method in METHODS, f"syllabify.method must be one of {', '.join(METHODS)}")
        require(
            min(self.beam, self.max_active) > 0, "syllabify.beam and max_active must be above 0"
        )
        require(0 <= self.lm_weight < math.inf, "syllabify.lm_weight must be 0 or more")
        require(math.isfinite(self.insertion_penalty), "syllabify.insertion_penalty must be finite")
        require(
            self.iterations == 0 or (self.iterations > 0 and self.method == "template"),
            "syllabify.iterations is a count for syllabify.method=template",
        )


@dataclass(frozen=True)
class Syllabifying:
    """Annotations by id, each with the tier `syllables`, and the problems.

    Attributes:
        written, backups: The files that were written, and the older ones that were kept.
        unwritten: The ids of the annotations whose own files could not be written.
    """

    annotations: dict[str, Annotation]
    problems: list[Problem]
    written: list[Path] = field(default_factory=list)
    backups: list[Path] = field(default_factory=list)
    unwritten: list[str] = field(default_factory=list)

    def summary(self, folder: object) -> str:
        """Say in a few lines what was done, and where it is."""
        results = [each for name, each in self.annotations.items() if name not in self.unwritten]
        parts = [part for each in results for part in each.turns or [each]]
        turns = sum(len(each.turns) for each in results if each.timed_file)
        first = (
            f"Syllabified {turns_and_utterances(turns, len(parts) - turns)} into {folder}: "
            f"{len({part.utterance.recording.id for part in parts})} recording(s), "
            f"{len({part.speaker for part in parts})} speaker(s), "
            f"{sum(len(each.tiers['syllables']) for each in results)} syllable(s)."
        )
        return "\n".join([first, *files_lines(self.written, self.backups)])


@own_threads()
def syllabify(
    corpus: CorpusLike,
    model: Model | PathLike | None = None,
    *,
    output: PathLike | None = None,
    by_recording: bool = False,
    lang: str | None = None,
    drawing: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    options: SyllabifyOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    cache_dir: PathLike | None = None,
) -> Syllabifying:
    """Find the syllables in recordings of any length. The other arguments are those of `align`.

    Args:
        drawing: A file for a picture of the trained template, as for `Graph.draw`.
    """
    options = options or SyllabifyOptions()
    problems = Problems()
    require(
        drawing is None or options.method == "template",
        "only the template can be drawn. Add syllabify.method=template.",
    )
    if drawing is not None:
        check_drawing(drawing)
    opened = open_corpus(corpus, problems, part, tiers=tiers)
    files = None if output is None else Output(output, opened, options.formats, by_recording)
    utterances = opened.utterances(need_text=False)
    if options.method in BANDS:
        heard = _by_hull(utterances, BANDS[options.method], problems)
    else:
        model, lent_to = choose_model(model, device, lang)
        searcher = get_engine(engine, model.device)
        session = Session.open(model, utterances, searcher, cache_dir, problems, ["fine", "notes"])
        pieces = _search(session, options, drawing, bool(lent_to))
        heard = _timed(session, pieces, bool(lent_to))
    annotations = {}
    unwritten = []
    for annotation in _results(heard, opened, by_recording):
        annotations[annotation.id] = annotation
        if files and not files.write_own_files(annotation):
            unwritten.append(annotation.id)
    if not files:
        return Syllabifying(annotations, list(problems))
    if annotations:
        files.write_tables(annotations)
        rows = chain.from_iterable(map(_rates, annotations.values()))
        files.write("speech_rates.csv", csv_text(_RATE_COLUMNS, rows))
    return Syllabifying(annotations, list(problems), files.written, files.backups, unwritten)


def _results(
    heard: Iterable[tuple[Utterance, list[Label]]], corpus: Corpus, by_recording: bool
) -> Iterator[Annotation]:
    """Give each result as soon as all its turns are heard, and at last those that lost some."""
    groups = output_groups(corpus, by_recording)
    entries = {entry.id: (name, entry) for name, group in groups.items() for entry in group}
    waiting: dict[str, dict[str, Annotation]] = defaultdict(dict)
    for utterance, syllables in heard:
        if not syllables:
            corpus.problems.report(utterance.name, _NO_SYLLABLE)
        name, entry = entries[utterance.id]
        waiting[name][entry.id] = annotate(
            utterance, entry, corpus.source, {"syllables": syllables}
        )
        if len(waiting[name]) == len(groups[name]):
            yield from gathered(waiting.pop(name), corpus, by_recording).values()
    for turns in waiting.values():
        yield from gathered(turns, corpus, by_recording).values()


def _rates(annotation: Annotation) -> Iterator[tuple[object, ...]]:
    """Give each speaker's syllables a second: of their turns, and of their speech alone."""
    for speaker, turns in annotation.by_speaker().items():
        if not turns:
            yield annotation.id, speaker, *[math.nan] * 4
            continue
        count = sum(len(turn.tiers["syllables"]) for turn in turns)
        duration = float(sum(turn.duration for turn in turns))
        speaking = sum(_speaking_time(turn.tiers["syllables"]) for turn in turns)
        rates = count / duration, count / speaking if speaking else math.nan
        yield annotation.id, speaker, duration, count, *rates


def _speaking_time(syllables: list[Label]) -> float:
    gaps = [after.start - before.end for before, after in pairwise(syllables)]
    speaking = sum(each.end - each.start for each in syllables)
    return speaking + sum(gap for gap in gaps if gap < _SHORTEST_PAUSE)


def _by_hull(
    utterances: Sequence[Utterance], band: tuple[int, int], problems: Problems
) -> Iterator[tuple[Utterance, list[Label]]]:
    for utterance in track(utterances, "Syllabifying"):
        try:
            spans = hull_syllables(utterance, band)
            opening = torch.from_numpy(utterance.samples(0, BLOCK_SECONDS))
            notes = holds_notes(opening, utterance.recording.sampling_rate)
        except SylasrError as error:
            problems.report(utterance.id, error)
            continue
        if spans and (notes or np.diff(spans).mean() > _LONGEST_SYLLABLE):
            problems.report(utterance.name, _NOT_SPEECH)
        yield utterance, [Label(str(number), *span) for number, span in enumerate(spans, 1)]


class _Piece(NamedTuple):
    """The phones of a piece of a recording, and each syllable's places among them."""

    item: Stored
    alignment: Alignment
    syllables: list[range]


def _search(
    session: Session, options: SyllabifyOptions, drawing: PathLike | None, is_lent: bool
) -> dict[Stored, list[_Piece]]:
    """`is_lent` is whether the speech is in another language than the model's."""
    language = session.model.language
    compiler = session.compiler()

    def search(graph: Graph) -> dict[Stored, list[_Piece]]:
        pruning = Pruning(options.beam, options.max_active)
        weights = _NETWORK_ALONE if session.model.is_multilingual else {}
        recogniser = Recogniser(session, graph, pruning, quick=True, rescorer=None, **weights)
        return {
            item: [_read(session.model, graph, *each) for each in paths.items() if each[1].labels]
            for item, paths in recogniser.best().items()
        }

    if options.method == "network":
        language.require_vowels()
        if is_lent:
            weight = _LENT_WEIGHT * options.lm_weight
            return search(compiler.any_syllables(weight, options.insertion_penalty, _ONSET_BONUS))
        return search(compiler.spoken_syllables(options.lm_weight, options.insertion_penalty))
    counts: dict[tuple[str, ...], float] = defaultdict(float)
    for word, count in compiler.pronunciation_counts(whole_lexicon=False).items():
        for syllable in word:
            counts[phones_of((syllable,))] += count
    for _ in range(1 + options.iterations):
        template = Template(language).train(counts)
        network = template.network(compiler.label)
        heard = search(compiler.loop(network, options.lm_weight, options.insertion_penalty))
        pieces = ((each.alignment.symbols, each.syllables) for each in chain(*heard.values()))
        said = Counter(tuple(phones[s.start : s.stop]) for phones, spans in pieces for s in spans)
        counts = dict(said) or counts
    if drawing is not None:
        template.draw(drawing)
    return heard


def _read(model: Model, graph: Graph, piece: Stored, path: BestPath) -> _Piece:
    alignment = read_phones(model.hmms, graph, path.arcs)
    marks = graph.attributes[SYLLABLE][path.arcs[alignment.starts[:-1]]].tolist()
    outside = [
        phone in ("", UNKNOWN[0]) or mark == GARBAGE_MARK
        for phone, mark in zip(alignment.symbols, marks, strict=True)
    ]
    edges = [i for i, mark in enumerate(marks) if mark or outside[i]]
    spans = [range(*each) for each in pairwise([*edges, len(marks)]) if not outside[each[0]]]
    return _Piece(piece, alignment, spans)


def _timed(
    session: Session, heard: dict[Stored, list[_Piece]], is_lent: bool
) -> Iterator[tuple[Utterance, list[Label]]]:
    """Time the syllables that can be heard, and report what is unlike speech."""
    timed = with_times(session, {each.item: each.alignment for each in chain(*heard.values())})
    for item, pieces in heard.items():
        syllables = []
        margins = []
        loudness = session.store.loudness(item)
        audible = loudness.audible(_INAUDIBLE_DB)
        for piece, _, spans in pieces:
            alignment = timed[piece]
            phones = alignment.symbols
            times = alignment.times.tolist()
            for span in spans:
                start, end = alignment.starts[[span.start, span.stop]]
                if audible[piece.first + start : piece.first + end].any():
                    syllables.append(joined(phones, times, span))
                    margins.append(alignment.margins[start:end])
        if syllables and (
            loudness.is_steady()
            or session.store.holds_notes(item)
            or _fits_badly(np.concatenate(margins), item, is_lent)
        ):
            session.problems.report(item.utterance.name, _NOT_SPEECH)
        yield item.utterance, syllables


def _fits_badly(margins: np.ndarray, item: Stored, is_lent: bool) -> bool:
    """Tell whether the frames of its syllables are hardly more like speech than like any sound."""
    if is_lent and item.utterance.supervision.duration < _LEAST_LENT_SECONDS:
        return False
    return bool(margins.mean() < (_LEAST_LENT_MARGIN if is_lent else _LEAST_MARGIN))
