"""The course of a run: read, align a batch at a time, write, and sum up."""

import zlib
from collections.abc import Iterator, Mapping, Sequence

from sylasr._base import PathLike, Problems, track
from sylasr._base.threads import own_threads
from sylasr.corpus import Corpus, CorpusLike, Output, Utterance, open_corpus
from sylasr.engines import get_engine
from sylasr.models import Model
from sylasr.search import Session
from ._collecting import Results
from ._corrections import read_corrections, say_if_redone
from ._hearing import Hearing, with_own_voice
from ._lending import fit_to_turns, for_lent_model
from ._listener import Named
from ._options import AlignOptions
from ._records import Records
from ._result import Aligning
from ._revision import loose_part
from ._slack import retimed
from ._texts import read_texts
from ._turns import HeldProblems, Turn, seconds_of

# Of speech in a batch. The first results come soon, and later ones at less cost.
_FIRST_SECONDS = 60
_MOST_SECONDS = 900


@own_threads()
def align(
    corpus: "CorpusLike | Corpus",
    model: Model | PathLike | None = None,
    *,
    output: PathLike | None = None,
    by_recording: bool = False,
    lang: str | None = None,
    lexicon: PathLike | None = None,
    spelling: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    options: AlignOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    cache_dir: PathLike | None = None,
) -> Aligning:
    """Align recordings of any length with their transcripts.

    Args:
        model: A model or its folder. By default the English one or, with another `lang`, the
            multilingual one.
        output: A folder for the files. By default none are written. Each is written when it is
            done, and unless the model is one in memory, a second call does only what is left.
        by_recording: Whether each recording gives one result, at its audio's own path and stem.
        lang: As for `train`. A model of another language is lent to it, and adapted to the corpus.
        spelling: A table from letters to sounds, as for `train`.
        lexicon: Words to add to the model's lexicon, or to say otherwise.
        part: Of a corpus that has parts. By default all of them.
        tiers: The names of those that hold speech, in files with tiers. By default a guess.
        device: `cpu` or `cuda`, to move the model to.
        cache_dir: As for `train`.
    """
    options = options or AlignOptions()
    opened = (
        corpus if isinstance(corpus, Corpus) else open_corpus(corpus, Problems(), part, tiers=tiers)
    )
    files = None if output is None else Output(output, opened, options.formats, by_recording)
    corrections = None
    if options.revises:
        opened, corrections = read_corrections(opened, by_recording, files, tiers or (), options)
    else:
        say_if_redone(opened)
    named = Named(model, lang, lexicon, spelling, options.input)
    loaded, language, lent_to = named.listener(opened, corrections, device)
    if lent_to:
        options = for_lent_model(options)
    searcher = get_engine(engine, loaded.device)
    texts = read_texts(opened, corrections, language, options.input)
    settings = by_recording, type(searcher).__name__, loaded.device.type, lent_to
    records = Records.open(output, cache_dir, model, texts.language, options, settings)

    def open_session(utterances: Sequence[Utterance]) -> Session:
        return Session.open(loaded, utterances, searcher, cache_dir, HeldProblems(), ["fine"])

    if options.slack and not options.revises:
        turns = retimed(texts.turns, texts.language, options, records, open_session)
        texts = texts._replace(turns=turns)
    results = Results(opened, by_recording, texts, options, files, records)
    waiting = results.waiting
    heard = _with_context([turn for name in waiting for turn in results.turns[name]], texts.turns)
    heard = list(map(with_own_voice, heard))
    parts = filter(None, (loose_part(turn, options) for turn in heard))
    if heard:
        if lent_to:
            fit_to_turns(texts.turns.values(), texts.language, open_session)
        session = open_session([turn.utterance for turn in (*heard, *parts)])
        hearing = Hearing(session, heard, texts.language, options)
    for batch in track(list(_batches(results.turns)), "Writing"):
        turns_left = [turn for name in batch if name in waiting for turn in results.turns[name]]
        outcomes = hearing.outcomes(turns_left) if turns_left else {}
        for name in batch:
            results.add(name, outcomes)
    return results.finish(lexicon, is_lent=bool(lent_to))


def _with_context(wanted: list[Turn], turns: Mapping[str, Turn]) -> list[Turn]:
    """The turns that a session needs to give these the results that a whole run would.

    Features are normalised by all of a speaker's speech, and doubts allow for others' turns.
    """
    recordings = {turn.utterance.recording.id for turn in wanted}
    speakers = {t.speaker for t in turns.values() if t.utterance.recording.id in recordings}
    return sorted((t for t in turns.values() if t.speaker in speakers), key=_mixing_order)


def _mixing_order(turn: Turn) -> int:
    """Shuffles the turns that name no speaker, and leaves the others in their order.

    The model adapts to every nth turn, which in a dialogue could be one voice's alone.
    """
    is_unnamed = turn.entry.is_turn and turn.entry.speaker_name is None
    return zlib.crc32(ascii(turn.tokens).encode()) if is_unnamed else 0


def _batches(turns: Mapping[str, Sequence[Turn]]) -> Iterator[list[str]]:
    """The names of the results, in order and a few at a time."""
    batch = []
    seconds = 0.0
    enough = _FIRST_SECONDS
    for name, own in turns.items():
        batch.append(name)
        seconds += seconds_of(own)
        if seconds >= enough:
            yield batch
            batch = []
            seconds = 0.0
            enough = min(2 * enough, _MOST_SECONDS)
    if batch:
        yield batch
