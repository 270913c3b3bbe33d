"""From audio and a model to words or phones."""

from collections.abc import Sequence

from sylasr._base import PathLike, Problems
from sylasr._base.processes import all_merge, is_first, process_group, share_problems
from sylasr.corpus import CorpusLike, OneFile, open_corpus, own_share
from sylasr.engines import get_engine
from sylasr.features import cache_folder
from sylasr.models import Model, open_model
from sylasr.search import DecodeOptions, Decoding, ModularOptions, Session, SessionDecoder
from ._timed_decoding import TimedDecoding, annotations_of, open_output, require_times


def decode(
    corpus: CorpusLike,
    model: Model | PathLike | None = None,
    *,
    output: PathLike | None = None,
    by_recording: bool = False,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    options: DecodeOptions | None = None,
    modular: ModularOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    distributed: bool = False,
    cache_dir: PathLike | None = None,
) -> Decoding:
    """Recognise a corpus, which needs no transcripts.

    Args:
        model: A model or its folder. By default the English one.
        output: For timed results: a folder if `options.formats` has any, and otherwise a file
            whose name says its format. With it or with formats, the result is a `TimedDecoding`.
        by_recording: As for `align`.
        lm: An ARPA file, or text with a sentence on each line. By default the model's bigram.
        lexicon: Words to add to the language model's, or other ways to say some of those.
        part: Of a corpus that has parts. By default `test`.
        tiers: As for `align`.
        modular: Given, it chooses the modular recogniser.
        device: `cpu` or `cuda`, to move the model to.
        distributed, cache_dir: As for `train`.
    """
    options = options or DecodeOptions()
    is_timed = bool(options.formats) or output is not None
    if is_timed:
        require_times(options, modular)
    problems = Problems()
    opened = open_corpus(corpus, problems, part, "test", tiers=tiers)
    files = None if output is None else open_output(output, opened, options.formats, by_recording)
    model = open_model(model, device)
    if modular is None:
        model = model.hearing_tones()
    searcher = get_engine(engine, model.device)
    cache = cache_folder(cache_dir)
    decoder = SessionDecoder(model, options, searcher, lm, modular, cache, lexicon, problems)
    with process_group(distributed):
        utterances = opened.utterances(need_text=False)
        extras = ["fine"] if is_timed else []
        session = Session.open(model, own_share(utterances), searcher, cache_dir, problems, extras)
        share, timed = (
            decoder.decode_with_times(session) if is_timed else (decoder.decode(session), {})
        )
        timed = all_merge(timed)
        files = files if is_first() else None
        lists = all_merge(share.nbest)
        lattices = all_merge(share.lattices)
        share_problems(problems)
    lists = {entry.id: lists[entry.id] for entry in opened.entries if entry.id in lists}
    best = {name: each[0].tokens for name, each in lists.items()}
    if not is_timed:
        return Decoding(best, list(problems), lists, lattices)
    by_recording = by_recording or isinstance(files, OneFile)
    annotations = annotations_of(timed, utterances, opened, by_recording)
    if files and annotations:
        files.write_formats(annotations)
    written, backups = (files.written, files.backups) if files else ([], [])
    return TimedDecoding(best, list(problems), lists, lattices, annotations, written, backups)
