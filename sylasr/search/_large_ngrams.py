"""A user's language model in two: a part that fits a graph, and the whole for rescoring."""

from sylasr import graphs
from sylasr._base import PathLike, log, read_text
from sylasr.graphs import NgramModel, PackedNgrams
from sylasr.models import Model
from ._grammars import LIST_GRAPHS, DecodeOptions, choose_language_model, with_words_of
from ._graph_cache import GraphCache

_BIGRAM_SHARE = 0.2  # of `whole_ngrams`: the bigrams that a larger model's graph holds


def split_if_large(
    lm: PathLike | NgramModel | None, model: Model, options: DecodeOptions, cache: GraphCache
) -> tuple[PathLike | NgramModel | None, PackedNgrams | None]:
    """Give the model to build a graph from, and the whole if that is only a part of it."""
    if lm is None or options.graph in (*LIST_GRAPHS, "letters"):
        return lm, None
    whole = _packed_if_large(lm, model, options, cache)
    if whole is None:
        return lm, None
    part = whole.likeliest_part(int(_BIGRAM_SHARE * options.whole_ngrams))
    if options.graph == "word_loop":
        return part, None
    log.info("The language model is large, so a part of it is searched and the whole rescores.")
    return part, whole


def _packed_if_large(
    lm: PathLike | NgramModel, model: Model, options: DecodeOptions, cache: GraphCache
) -> PackedNgrams | None:
    most = options.whole_ngrams
    if not isinstance(lm, NgramModel):
        text = read_text(lm)
        if graphs.is_arpa(text):
            return _packed_arpa(text, lm, cache) if text.count("\n") > most else None
        # A letter begins at most a word and a syllable, each with its unigram and its bigram.
        if 4 * len(text) <= most:
            return None
        _, lm = choose_language_model(with_words_of(lm, model), options.graph, lm)
    return PackedNgrams.of(lm.rows()) if len(lm.log_probabilities) > most else None


def _packed_arpa(text: str, name: PathLike, cache: GraphCache) -> PackedNgrams:
    arrays = cache.arrays(text, lambda: PackedNgrams.of(graphs.arpa_rows(text, name))._asdict())
    return PackedNgrams(**arrays)
