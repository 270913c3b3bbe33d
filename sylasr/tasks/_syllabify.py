"""From recordings with no transcript to timed syllables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch

from sylasr._errors import Problem, Problems, SylasrError, require
from sylasr._files import PathLike, write_csv
from sylasr._progress import track
from sylasr._threads import own_threads
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._entry import Label
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._interface import BestPath, Engine, Pruning
from sylasr.engines._search import get_engine
from sylasr.features._cache import cache_folder
from sylasr.features._extract import BLOCK_SECONDS, holds_notes
from sylasr.features._hull import BANDS, hull_syllables
from sylasr.features._store import FeatureStore, Stored
from sylasr.graphs._drawing import check_drawing
from sylasr.graphs._graph import Graph
from sylasr.graphs._syllable_network import SYLLABLE
from sylasr.models._alignment import phone_starts
from sylasr.models._compiler import GraphCompiler
from sylasr.models._model import Model
from sylasr.models._storage import open_model
from sylasr.models._template import GARBAGE_MARK, Template
from sylasr.phonology._syllables import phones_of
from sylasr.tasks._annotations import Annotation, annotate, check_output, write_annotations
from sylasr.tasks._recognition import Recogniser, model_features
from sylasr.tasks._tiers import joined
from sylasr.tasks._timing import PhonePath, time_paths
from sylasr.units._inventory import UNKNOWN

METHODS = ("network", "template", *BANDS)
_SHORTEST_PAUSE = 0.25  # seconds; a shorter gap is part of articulation
_INAUDIBLE_DB = 45
_LONGEST_SYLLABLE = 1.0  # seconds, on average
_NOT_SPEECH = "it sounds like music or noise, so its syllables may be false. Listen to it."
_LEAST_MARGIN = 0.4  # over garbage, as a share of the usual one


@dataclass(frozen=True)
class SyllabifyOptions:
    """The method and its search.

    Attributes:
        method: `network` (the lexicon's syllables), `template` (the hierarchical HMM), or with no
            model `hull` and `hull_f1` (Mermelstein's, on a broad band and on the first formant's).
        lm_weight, insertion_penalty: As in `DecodeOptions`, with the penalty for each phone.
        beam, max_active: As in `DecodeOptions`.
        iterations: Times that the template is trained again on these recordings.
        formats: Of `textgrid`, `ctm`, `csv` and `lhotse`.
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
    """Annotations by id, each with the tier `syllables`, and the problems."""

    annotations: dict[str, Annotation]
    problems: list[Problem]


@own_threads()
def syllabify(
    corpus: PathLike,
    model: Model | PathLike | None = None,
    *,
    output: PathLike | None = None,
    drawing: PathLike | None = None,
    part: str | None = None,
    options: SyllabifyOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    cache_dir: PathLike | None = None,
) -> Syllabifying:
    """Find the syllables in recordings of any length. The other arguments are those of `align`.

    Args:
        drawing: A file for a picture of the trained template, as for `Graph.draw`.
    """
    options, problems = options or SyllabifyOptions(), Problems()
    require(
        drawing is None or options.method == "template",
        "only the template can be drawn. Add syllabify.method=template.",
    )
    if drawing is not None:
        check_drawing(drawing)
    entries = {entry.id: entry for entry in choose_part(list_corpus(corpus), corpus, part, None)}
    if output is not None:
        check_output(Path(output), list(entries.values()), options.formats)
    utterances = open_utterances(entries.values(), problems, need_text=False)
    if options.method in BANDS:
        found = _by_hull(utterances, BANDS[options.method], problems)
    else:
        loaded = open_model(model, device)
        store = model_features(
            loaded, utterances, cache_folder(cache_dir), problems, ["fine", "notes"]
        )
        found = _Syllabifier(loaded, get_engine(engine, loaded.device), options).run(
            store, drawing, problems
        )
    annotations = {}
    for utterance, syllables in found:
        if not syllables:
            problems.report(
                utterance.name, "no syllable was found. It may be silent, or noise. Listen to it."
            )
        tiers = {"syllables": syllables}
        annotations[utterance.id] = annotate(utterance, entries[utterance.id], Path(corpus), tiers)
    if output is not None and annotations:
        problems += write_annotations(list(annotations.values()), Path(output), options.formats)
        header = "id", "speaker", "duration", "syllables", "speech_rate", "articulation_rate"
        write_csv(Path(output) / "speech_rates.csv", header, map(_rates, annotations.values()))
    return Syllabifying(annotations, list(problems))


def _rates(annotation: Annotation) -> tuple[object, ...]:
    """In syllables a second: of the whole utterance, and of its speech without the pauses."""
    syllables, duration = annotation.tiers["syllables"], annotation._utterance.supervision.duration
    gaps = [after.start - before.end for before, after in pairwise(syllables)]
    speaking = sum(each.end - each.start for each in syllables)
    speaking += sum(gap for gap in gaps if gap < _SHORTEST_PAUSE)
    rates = len(syllables) / duration, len(syllables) / speaking if speaking else math.nan
    return annotation.id, annotation.speaker, float(duration), len(syllables), *rates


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


class _Syllabifier:
    def __init__(self, model: Model, engine: Engine, options: SyllabifyOptions) -> None:
        self._model, self._engine, self._options = model, engine, options
        self._compiler = GraphCompiler(model, engine)

    def run(
        self, store: FeatureStore, drawing: PathLike | None, problems: Problems
    ) -> Iterator[tuple[Utterance, list[Label]]]:
        graph, paths = self._search(store, drawing)
        read = {
            p: self._read(graph, path)
            for own in paths.values()
            for p, path in own.items()
            if path.labels
        }
        timed = {
            p: PhonePath(np.array(own[p].labels), read[p][1], read[p][0])
            for own in paths.values()
            for p in own
            if p in read
        }
        timings = time_paths(self._model, self._engine, store, timed)
        for item, own in paths.items():
            syllables, margins, audible = [], [], store.loudness(item).audible(_INAUDIBLE_DB)
            for piece in (each for each in own if each in read):
                (phones, starts, spans), (times, fits) = read[piece], timings[piece]
                frames = piece.first + starts
                spans = [s for s in spans if audible[frames[s.start] : frames[s.stop]].any()]
                syllables += [joined(phones, times.tolist(), span) for span in spans]
                margins += [fits[starts[span.start] : starts[span.stop]] for span in spans]
            if syllables and (
                store.loudness(item).is_steady()
                or store.holds_notes(item)
                or np.concatenate(margins).mean() < _LEAST_MARGIN
            ):
                problems.report(item.utterance.name, _NOT_SPEECH)
            yield item.utterance, syllables

    def _search(
        self, store: FeatureStore, drawing: PathLike | None
    ) -> tuple[Graph, dict[Stored, dict[Stored, BestPath]]]:
        options, pronouncer = self._options, self._model.pronouncer
        weights = options.lm_weight, options.insertion_penalty

        def search(graph: Graph) -> tuple[Graph, dict[Stored, dict[Stored, BestPath]]]:
            pruning = Pruning(options.beam, options.max_active)
            recogniser = Recogniser(
                self._model, graph, self._engine, pruning, lambda p: p.labels, quick=True
            )
            return graph, recogniser.run(store)

        if options.method == "network":
            require(
                pronouncer.phone_set.vowels,
                "the model knows no vowels. Train it with units.vowels.",
            )
            return search(self._compiler.spoken_syllables(*weights))
        counts: dict[tuple[str, ...], float] = defaultdict(float)
        for word, count in self._compiler.pronunciation_counts(whole_lexicon=False).items():
            for syllable in word:
                counts[phones_of((syllable,))] += count
        for _ in range(1 + options.iterations):
            template = Template(pronouncer.language, pronouncer.phone_set).train(counts)
            graph, paths = search(self._compiler.loop(template.network, *weights))
            read = (
                self._read(graph, p) for own in paths.values() for p in own.values() if p.labels
            )
            heard = Counter(
                tuple(phones[s.start : s.stop]) for phones, _, spans in read for s in spans
            )
            counts = dict(heard) or counts
        if drawing is not None:
            template.draw(drawing)
        return graph, paths

    def _read(self, graph: Graph, path: BestPath) -> tuple[list[str], np.ndarray, list[range]]:
        """Phones, their first frames, and each syllable's places among them."""
        phones, starts = phone_starts(self._model, graph, path.arcs[:-1])
        marks = graph.attributes[SYLLABLE][path.arcs[starts[:-1]]].tolist()
        outside = [
            p in ("", UNKNOWN[0]) or m == GARBAGE_MARK for p, m in zip(phones, marks, strict=True)
        ]
        edges = [i for i, mark in enumerate(marks) if mark or outside[i]]
        return (
            phones,
            starts,
            [range(*s) for s in pairwise([*edges, len(phones)]) if not outside[s[0]]],
        )
