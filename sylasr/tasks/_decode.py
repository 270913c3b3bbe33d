"""From audio and a model to words or phones."""

from collections.abc import Sequence

from sylasr._base import PathLike, Problems
from sylasr._base.processes import all_merge, process_group, share_problems
from sylasr.corpus import CorpusLike, open_corpus, own_share
from sylasr.engines import get_engine
from sylasr.features import cache_folder
from sylasr.models import Model, open_model
from sylasr.search import DecodeOptions, Decoding, ModularOptions, Session, SessionDecoder


def decode(
    corpus: CorpusLike,
    model: Model | PathLike | None = None,
    *,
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
        lm: An ARPA file, or text with a sentence on each line. By default the model's bigram.
        lexicon: Words to add to the language model's, or other ways to say some of those.
        part: Of a corpus that has parts. By default `test`.
        tiers: As for `align`.
        modular: Given, it chooses the modular recogniser.
        device: `cpu` or `cuda`, to move the model to.
        distributed, cache_dir: As for `train`.
    """
    problems = Problems()
    opened = open_corpus(corpus, problems, part, "test", tiers=tiers)
    model = open_model(model, device)
    if modular is None:
        model = model.hearing_tones()
    searcher = get_engine(engine, model.device)
    options = options or DecodeOptions()
    cache = cache_folder(cache_dir)
    decoder = SessionDecoder(model, options, searcher, lm, modular, lexicon, problems, cache)
    with process_group(distributed):
        utterances = own_share(opened.utterances(need_text=False))
        share = decoder.decode(Session.open(model, utterances, searcher, cache_dir, problems))
        lists = all_merge(share.nbest)
        lattices = all_merge(share.lattices)
        share_problems(problems)
    lists = {entry.id: lists[entry.id] for entry in opened.entries if entry.id in lists}
    best = {name: each[0].tokens for name, each in lists.items()}
    return Decoding(best, list(problems), lists, lattices)
