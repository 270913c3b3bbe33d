"""What a training loop of the user's own needs: graphs, and words from scores."""

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import partial

import torch

from sylasr._base import PathLike, SylasrError, require
from sylasr.engines import Lengths, best_path, eager, get_engine
from sylasr.graphs import Graph, Topology, ngram_graph
from sylasr.models import GraphCompiler, HmmSet, Model, with_transitions, word_model
from sylasr.phonology import make_language, no_pronunciation
from sylasr.training import Prepared, TrainingGraphs
from sylasr.units import HmmOptions, Phones, UnitOptions

_BEAM = 30.0
_MAX_ACTIVE = 5000
_LEAST_CHANCE = 1e-300
_STALE = (
    "TextGraphs was called in a DataLoader's worker, so its own parameters get no gradient. To "
    "train them, call graphs.prepare(texts) there, and graphs(prepared) in the training loop."
)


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
        grammar: What is added to the log weights of the denominator's network, before H.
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
        language = model.language if model else make_language(lang, lexicon, texts=texts)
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
        self._engine_name = engine
        self._vocabulary = set(counts)
        self._decoding: dict[tuple[float, ...], Graph] = {}

    @property
    def num_columns(self) -> int:
        """How many columns the scores must have."""
        return self.hmms.num_columns

    def prepare(self, texts: Sequence[str | Prepared]) -> list[Prepared]:
        """Compile texts ahead, as in a DataLoader's workers. The result stands for the texts."""
        require(not isinstance(texts, str), "texts is a list of transcripts, not one string")
        return [each if isinstance(each, Prepared) else self._compiled(each) for each in texts]

    def _compiled(self, text: str) -> Prepared:
        words = self._compiler.language.words(text)
        unknown = sorted(set(words) - self._vocabulary)
        require(not unknown, f"{unknown[:10]} are not in the texts that TextGraphs was given")
        return self.unweighted(words)

    @eager
    def forward(
        self, texts: Sequence[str | Prepared]
    ) -> tuple[list[Graph], Graph] | tuple[list[Graph]]:
        """A loss's last arguments: the texts' graphs and, if there is one, the denominator."""
        in_worker = torch.utils.data.get_worker_info() is not None
        if in_worker and any(each.requires_grad for each in self.parameters()):
            warnings.warn(_STALE, stacklevel=1)
        with torch.set_grad_enabled(torch.is_grad_enabled() and not in_worker):
            graphs, denominator = self.weighted(self.prepare(texts))
        return (graphs,) if denominator is None else (graphs, denominator)

    @eager
    @torch.no_grad()
    def decode(
        self, scores: torch.Tensor, lengths: Lengths = None, lm_weight: float = 1.0
    ) -> list[list[str]]:
        """Each utterance's words, through a bigram of the texts and the trained pronunciations."""
        words = self._compiler.vocabulary
        chances = self._chances()
        if (key := (lm_weight, *chances)) not in self._decoding:
            grammar = ngram_graph(word_model(self._sentences), words)
            compiler = self._compiler.with_chances(chances)
            self._decoding = {key: compiler.words(grammar, lm_weight, 0.0)}
        graph = with_transitions(self._decoding[key], self.hmms())
        beam = _BEAM * max(lm_weight, 1)
        engine = self._engine_name
        paths = best_path(graph, scores, lengths, engine, beam=beam, max_active=_MAX_ACTIVE)
        return [[words[label - 1] for label in path.aux_labels] for path in paths]

    def _chances(self) -> list[float]:
        """The lexicon's probabilities, each changed by as much as training has changed it."""
        given = self._given.double()
        change = self._normalised(self.pronunciations.cpu().double()) - self._normalised(given)
        return (given + change).exp().clamp(min=_LEAST_CHANCE).tolist()
