"""From recordings with no transcript, and words or phrases, to the places where they are said."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sylasr._base import PathLike, Problem, Problems, SylasrError, require, write_csv
from sylasr._base.threads import map_threads
from sylasr.corpus import (
    Annotation,
    Corpus,
    CorpusLike,
    Label,
    Output,
    Tier,
    Utterance,
    annotate,
    gathered,
    open_corpus,
    without_overlaps,
)
from sylasr.engines import get_engine
from sylasr.models import Model, model_folder, open_model
from sylasr.search import Matcher, open_index, pronounce_queries, read_queries
from ._summary import files_lines

_FORMATS = "textgrid", "eaf"
_TIER = "hits"


@dataclass(frozen=True)
class SearchOptions:
    """Which hits are given. A score is about the log odds that a hit is right.

    Attributes:
        min_score: The least score of a hit.
        listen_score: The least score of a hit in the tiers.
        formats: Of the tiers: `textgrid`, `eaf` or both.
    """

    min_score: float = -6.0
    listen_score: float = -1.0
    formats: list[str] = field(default_factory=lambda: ["textgrid"])

    def __post_init__(self) -> None:
        require(
            not (math.isnan(self.min_score) or math.isnan(self.listen_score)),
            "search.min_score and listen_score must be numbers",
        )
        require(
            self.formats and set(self.formats) <= set(_FORMATS),
            f"search.formats must list one or more of {', '.join(_FORMATS)}",
        )


class Hit(NamedTuple):
    """Where a query may be said: an utterance's id, and seconds in its recording."""

    query: str
    id: str
    start: float
    end: float
    score: float


@dataclass(frozen=True)
class Finding:
    """The hits, in the order of the queries and then with the surest first, and the problems.

    Attributes:
        queries: Those that could be searched for.
        written, backups: The files that were written, and the older ones that were kept.
    """

    hits: list[Hit]
    queries: list[str]
    problems: list[Problem]
    written: list[Path] = field(default_factory=list)
    backups: list[Path] = field(default_factory=list)

    def summary(self) -> str:
        """Say in a few lines what was found."""
        likely = [hit for hit in self.hits if hit.score >= 0]
        first = (
            f"Found {len(self.hits)} hit(s). {len(likely)} score 0 or more, and so are likely: "
            f"they are of {len({hit.query for hit in likely})} of the {len(self.queries)} queries."
        )
        return "\n".join([first, *files_lines(self.written, self.backups)])


def find(
    corpus: CorpusLike,
    model: Model | PathLike | None = None,
    *,
    queries: Iterable[str] | PathLike,
    output: PathLike | None = None,
    listen: PathLike | None = None,
    lexicon: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    options: SearchOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    cache_dir: PathLike | None = None,
) -> Finding:
    """Find words and phrases in recordings. The other arguments are those of `decode`.

    The first call indexes the speech, and later ones read that index from the cache.

    Args:
        queries: A list of words or phrases, or a file with one on each line.
        output: A CSV file for the hits.
        listen: A folder in which each recording gets a tier of its surer hits.
        lexicon: How to say words of the queries, in place of the model's way.
    """
    options = options or SearchOptions()
    problems = Problems()
    if output is not None:
        _check_output(Path(output), [queries, lexicon])
    texts = read_queries(queries)
    opened = open_corpus(corpus, problems, part, "test", tiers=tiers)
    files = None if listen is None else Output(listen, opened, options.formats, by_recording=True)
    folder = None if isinstance(model, Model) else model_folder(model)
    model = open_model(model, device)
    require(
        not model.is_multilingual,
        "the multilingual model knows no words. Give -m one from `sylasr train --lang CODE`.",
    )
    language = model.language.with_lexicon(lexicon, problems)
    sayable = pronounce_queries(texts, model, language, problems)
    require(sayable, "no query can be pronounced. Mend the problems above.")
    utterances = opened.utterances(need_text=False)
    searcher = get_engine(engine, model.device)
    index = open_index(model, folder, utterances, searcher, cache_dir, problems)
    if index is None:
        raise SylasrError("no utterance could be read. Mend the problems above.")
    matcher = Matcher(index, model)

    def hits_of(number: int) -> list[Hit]:
        query = sayable[number]
        return [Hit(query.text, *each) for each in matcher.hits(query, options.min_score)]

    sizes = [query.length * len(index.costs) for query in sayable]
    hits = [hit for each in map_threads(hits_of, sizes) for hit in each]
    written = []
    if output is not None:
        write_csv(output, Hit._fields, hits)
        written.append(Path(output))
    if files is not None:
        searched = set(index.ids)
        surer = [hit for hit in hits if hit.score >= options.listen_score]
        for each in _annotations(surer, [u for u in utterances if u.id in searched], opened):
            files.write_own_files(each)
        written += files.written
    asked = [query.text for query in sayable]
    return Finding(hits, asked, list(problems), written, files.backups if files else [])


def _check_output(output: Path, inputs: Iterable[object]) -> None:
    """Refuse now what would fail, or mislead, once all the speech is indexed."""
    require(not output.is_dir(), f"{output} is a folder. Give -o a file, such as hits.csv.")
    require(
        output.suffix.lower() in ("", ".csv", ".txt"),
        f"{output}: the hits are a table, so end its name in .csv. For tiers, add --listen DIR.",
    )
    paths = [Path(each).resolve() for each in inputs if isinstance(each, str | os.PathLike)]
    require(output.resolve() not in paths, f"{output} is an input. Give -o another file.")


def _annotations(
    hits: list[Hit], utterances: list[Utterance], corpus: Corpus
) -> Iterator[Annotation]:
    """Give each recording its hits. One with none is given too, so that no old file misleads."""
    labels = defaultdict(list)
    for hit in hits:
        labels[hit.id].append(Label(f"{hit.query} ({hit.score:.1f})", hit.start, hit.end))
    entries = {entry.id: entry for entry in corpus.entries}
    blank = {each.id: annotate(each, entries[each.id], corpus.source, {}) for each in utterances}
    for whole in gathered(blank, corpus, by_recording=True).values():
        own = [label for turn in whole.turns or [whole] for label in labels[turn.id]]
        tiers = {tier.name: tier.labels for tier in without_overlaps(Tier(_TIER, own))}
        yield replace(whole, tiers=tiers, turns=[], speakers=[])
