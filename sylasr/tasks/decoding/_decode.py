"""From audio and a model to words or phones."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sylasr._base import PathLike, Problem, Problems, SylasrError, require
from sylasr._base.processes import all_merge, process_group, share_problems
from sylasr.corpus import open_corpus, own_share
from sylasr.engines import Engine, get_engine
from sylasr.graphs import NgramModel
from sylasr.models import Model, open_model
from sylasr.search import Session
from ..modular._front_end import ModularOptions
from ..modular._lattice import PhoneLattice
from ._decoders import Decoded, Hypothesis, IntegratedDecoder, LookUpDecoder, ModularDecoder
from ._grammars import choose_grammar
from ._options import PHONE_GRAPHS, DecodeOptions


@dataclass(frozen=True)
class Decoding:
    """Words or phones by utterance id, in the corpus's order, and the utterances that gave none.

    Attributes:
        nbest: By id, up to `DecodeOptions.nbest` hypotheses, the best first.
        lattices: By id, those of the modular recogniser.
    """

    hypotheses: dict[str, list[str]]
    problems: list[Problem]
    nbest: dict[str, list[Hypothesis]] = field(default_factory=dict)
    lattices: dict[str, PhoneLattice] = field(default_factory=dict)

    def to_text(self) -> str:
        """Lines of `id word word ...`."""
        return "".join(f"{name} {' '.join(words)}\n" for name, words in self.hypotheses.items())

    def nbest_text(self) -> str:
        """Lines of id, rank, score and words, with tabs between. A bar parts homophones."""
        return "".join(
            f"{name}\t{rank}\t{score:.2f}\t{'|'.join([' '.join(tokens), *homophones])}\n"
            for name, hypotheses in self.nbest.items()
            for rank, (tokens, score, homophones) in enumerate(hypotheses, 1)
        )


def decode(
    corpus: PathLike,
    model: Model | PathLike | None = None,
    *,
    lm: PathLike | None = None,
    part: str | None = None,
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
        part: Of a corpus that has parts. By default `test`.
        modular: Given, it chooses the modular recogniser.
        device: `cpu` or `cuda`, to move the model to.
        distributed, cache_dir: As for `train`.
    """
    problems = Problems()
    opened = open_corpus(corpus, problems, part, "test")
    model = open_model(model, device)
    searcher = get_engine(engine, model.device)
    decoder = Decoder(model, options or DecodeOptions(), searcher, lm, modular)
    with process_group(distributed):
        utterances = own_share(opened.utterances(need_text=False))
        share = decoder.decode(Session.open(model, utterances, searcher, cache_dir, problems))
        lists = all_merge(share.nbest)
        lattices = all_merge(share.lattices)
        share_problems(problems)
    lists = {entry.id: lists[entry.id] for entry in opened.entries if entry.id in lists}
    best = {name: each[0].tokens for name, each in lists.items()}
    return Decoding(best, list(problems), lists, lattices)


class Decoder:
    """Chooses a way to decode. `grammar` is None where no grammar of words is searched."""

    def __init__(
        self,
        model: Model,
        options: DecodeOptions,
        engine: Engine,
        lm: PathLike | NgramModel | None = None,
        modular: ModularOptions | None = None,
    ) -> None:
        phones = options.graph in PHONE_GRAPHS
        require(
            lm is None or not phones,
            f"decode.graph={options.graph} uses no language model. Leave out --lm.",
        )
        self.grammar = None if phones else choose_grammar(model, options, lm)
        self._search: Callable[[Session], Decoded]
        if modular is not None:
            if self.grammar is None:
                raise SylasrError("the modular recogniser gives words. Leave out decode.graph.")
            self._search = ModularDecoder(model, engine, modular, self.grammar, options.nbest)
        elif options.look_up:
            self._search = LookUpDecoder(model, engine, options)
        else:
            self._search = IntegratedDecoder(model, engine, options, self.grammar)

    def decode(self, session: Session) -> Decoding:
        lists, lattices = self._search(session)
        heard = {}
        for item in session.store.items:
            if (hypotheses := lists.get(item.utterance.id)) and hypotheses[0].tokens:
                heard[item.utterance.id] = hypotheses
                continue
            session.problems.report(
                item.utterance.name,
                "nothing was recognised. It may be silent, too short or too long for its grammar "
                f"({item.utterance.supervision.duration:.2f} s), or unlike the training speech. "
                "Listen to it.",
            )
        best = {name: each[0].tokens for name, each in heard.items()}
        return Decoding(best, list(session.problems), heard, lattices)
