"""What a training loop of the user's own needs: graphs, and words from scores."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import torch

from sylasr._base import PathLike, SylasrError, require
from sylasr.engines import Lengths, best_path, get_engine
from sylasr.graphs import Graph, Topology, ngram_graph
from sylasr.models import GraphCompiler, HmmSet, Model, with_transitions, word_model
from sylasr.phonology import make_language, no_pronunciation
from sylasr.training import TrainingGraphs
from sylasr.units import HmmOptions, Phones, UnitOptions

_BEAM = 30.0
_MAX_ACTIVE = 5000


class TextGraphs(TrainingGraphs):
    """The graphs of texts, for the losses. Its parameters may be trained beside a network's.

    Args:
        texts: All that will be compiled. They give the vocabulary and the denominator's weights.
        denominator: `phone_bigram`, `factored_syllables`, `exact_syllables`, `words` or None.
        states: Of each phone's HMM, and so its fewest frames.
        lang, lexicon: As for `train`. A word outside the lexicon is guessed.
        model: A trained one, whose units, lexicon and transitions take the place of those.

    Attributes:
        hmms: A module with the transitions.
        pronunciations: Logits of each word's pronunciations.
        grammar: What is added to the log weights of the denominator's network of phones.
    """

    def __init__(
        self,
        texts: Sequence[str],
        denominator: str | None = "phone_bigram",
        *,
        states: int = 2,
        lang: str = "en",
        lexicon: PathLike | None = None,
        model: Model | None = None,
        engine: str = "auto",
    ) -> None:
        require(not isinstance(texts, str), "texts is a list of transcripts, not one string")
        language = model.language if model else make_language(lang, lexicon)
        if model is None:
            written = (word for text in texts for word in language.words(text))
            language, _ = language.with_guesses(written)
        searcher = get_engine(engine)
        sentences = list(map(language.words, texts))
        counts = Counter(word for each in sentences for word in each)
        require(counts, "the texts hold no words")
        if unknown := language.unknown(sorted(counts)):
            raise SylasrError(no_pronunciation(language, unknown))
        if model is None:
            shapes = HmmOptions(Topology(states), Topology(1), short_pause=False)
            units = Phones.choose(language.phone_set, shapes, UnitOptions("phone"), [])
            compiler = partial(GraphCompiler, language, units, searcher, word_counts=counts)
            super().__init__(compiler, HmmSet(units.hmms), sentences, denominator)
        else:
            compiler = partial(model.compiler, searcher)
            super().__init__(compiler, model.hmms, sentences, denominator)
        self._sentences = sentences
        self._decoding: dict[float, Graph] = {}

    @property
    def num_columns(self) -> int:
        """How many columns the scores must have."""
        return self.hmms.num_columns

    def forward(self, texts: Sequence[str]) -> tuple[list[Graph], Graph] | tuple[list[Graph]]:
        """A loss's last arguments: the texts' graphs and, if there is one, the denominator."""
        sentences = list(map(self._compiler.language.words, texts))
        unknown = sorted(set().union(*sentences) - set(self._compiler.vocabulary))
        require(not unknown, f"{unknown[:10]} are not in the texts that TextGraphs was given")
        graphs, denominator = self.weighted(sentences, 1.0)
        return (graphs,) if denominator is None else (graphs, denominator)

    @torch.no_grad()
    def decode(
        self, scores: torch.Tensor, lengths: Lengths = None, lm_weight: float = 1.0
    ) -> list[list[str]]:
        """Each utterance's words, through a bigram of the texts."""
        words = self._compiler.vocabulary
        if lm_weight not in self._decoding:
            grammar = ngram_graph(word_model(self._sentences), words)
            self._decoding = {lm_weight: self._compiler.words(grammar, lm_weight, 0.0)}
        graph = with_transitions(self._decoding[lm_weight], self.hmms())
        beam = _BEAM * max(lm_weight, 1)
        paths = best_path(graph, scores, lengths, beam=beam, max_active=_MAX_ACTIVE)
        return [[words[label - 1] for label in path.aux_labels] for path in paths]
