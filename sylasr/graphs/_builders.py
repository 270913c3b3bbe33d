"""L and G for users: graphs whose labels have names."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sylasr._base import PathLike, read_text, require
from sylasr.phonology import SILENCE_UNIT, Lexicon
from ._grammar import ngram_graph, transcript_graph
from ._graph import Graph
from ._lexicon import Piece, lexicon_graph, with_word_edges
from ._ngram import END, START, UNKNOWN, NgramModel
from ._symbols import EPSILON_NAME, SymbolTable

Text = str | Sequence[str]  # a string of words, or the words


def words_of(text: Iterable[str]) -> list[str]:
    """A text's words, without the marks of a sentence's edges."""
    words = text.split() if isinstance(text, str) else list(text)
    require(all(isinstance(word, str) for word in words), "a text is a string of words")
    return [word for word in words if word not in (START, END, EPSILON_NAME)]


def sentences_of(texts: Iterable[Text]) -> list[list[str]]:
    require(not isinstance(texts, str), "texts is a list of transcripts, not one string")
    sentences = list(map(words_of, texts))
    require(any(sentences), "the texts hold no words")
    return sentences


def silences(units: SymbolTable, probability: float) -> dict[int, float]:
    """The pauses of `looped`."""
    require(0 <= probability <= 1, f"silence_probability must be 0 to 1, not {probability}")
    return {units[SILENCE_UNIT]: probability}


def lexicon(lexicon: Lexicon, silence_probability: float = 0.5) -> Graph:
    """L: any string of the lexicon's words, from their units to the words.

    Each pronunciation scores its log probability. The unit `<sil>` may come between two words and
    at either end, with `silence_probability`.
    """
    require(isinstance(lexicon, Lexicon), "lexicon takes a sylasr.Lexicon. See Lexicon.read.")
    units = SymbolTable(lexicon.units)
    words = SymbolTable(word for word in lexicon.entries if word != EPSILON_NAME)
    likeliest: dict[tuple[int, tuple[int, ...]], float] = {}
    for label, word in list(words.items())[1:]:
        for phones, probability in lexicon.entries[word]:
            key = label, tuple(units[unit] for unit in phones or [SILENCE_UNIT])
            likeliest[key] = max(probability, likeliest.get(key, 0.0))
    pieces = (Piece(*key, probability) for key, probability in likeliest.items())
    pauses = silences(units, silence_probability)
    graph = with_word_edges(lexicon_graph(pieces, pauses), pauses)
    return replace(graph, symbols=units, aux_symbols=words)


def linear(words: Text) -> Graph:
    """G for one transcript: an acceptor of just these words, with a score of 0."""
    words = words_of(words)
    table = SymbolTable(list(dict.fromkeys(words)))
    return replace(transcript_graph([table[word] for word in words]), symbols=table)


def ngram(texts: Iterable[Text], order: int = 2, vocabulary: Iterable[str] = ()) -> Graph:
    """G estimated from texts: an acceptor of words, with an epsilon arc to back off.

    It is interpolated Kneser-Ney, so backing off never beats a listed n-gram.

    Args:
        vocabulary: Words to allow besides those of the texts.
    """
    require(1 <= order <= 10, f"the order of an n-gram is 1 to 10, not {order}")
    model = NgramModel.kneser_ney(sentences_of(texts), order, words_of(vocabulary))
    return named_ngram_graph(model, _all_words(model))


def arpa(path: PathLike) -> Graph:
    """G from an ARPA file of any order, gzipped or not, with an epsilon arc to back off."""
    model = NgramModel.from_arpa(read_text(path), path)
    return named_ngram_graph(model, _all_words(model))


def _all_words(model: NgramModel) -> list[str]:
    unknown = [UNKNOWN] if (UNKNOWN,) in model.log_probabilities else []
    return [*model.vocabulary, *unknown]


def named_ngram_graph(model: NgramModel, words: Sequence[str] | None = None) -> Graph:
    """`ngram_graph` with its symbols, by default over the model's whole vocabulary."""
    words = model.vocabulary if words is None else words
    return replace(ngram_graph(model, words), symbols=SymbolTable(words))
