"""A vocabulary as the pieces of L, with the changes that words make to their neighbours."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from sylasr.graphs._lexicon import Piece
from sylasr.phonology._language import Language, Phones
from sylasr.phonology._syllables import Word
from sylasr.units._inventory import Units


class Spelling(NamedTuple):
    """A piece, its phones, and the variant of its word. A pending coda said alone has none."""

    piece: Piece
    phones: Phones
    variant: Word = ()


def spellings(vocabulary: Sequence[str], language: Language, units: Units) -> list[Spelling]:
    cuts = [
        (number, variant, chance, language.cut(word, variant))
        for number, word in enumerate(vocabulary, 1)
        for variant, chance in language.variants(word).items()
    ]
    heads = list(dict.fromkeys(cut.head for *_, cut in cuts if cut.head is not None))
    codas = {cut.tail: cut.coda for *_, cut in cuts if cut.tail is not None}
    # Tails that join every head alike need only one state.
    joins: dict[Hashable, dict[Hashable, dict[Phones, float]]] = {}
    pending: dict[Hashable, Hashable] = {None: None}
    for tail, coda in codas.items():
        row = {head: language.join(tail, head) for head in heads}
        pending[tail] = next((t for t in joins if (joins[t], codas[t]) == (row, coda)), tail)
        joins.setdefault(pending[tail], row)

    likeliest: dict[tuple, Spelling] = {}

    def add(phones: Phones, variant: Word, piece: Piece) -> None:
        piece = piece._replace(labels=units.labels(phones))
        key = piece.word, piece.labels, piece.follows, piece.leaves
        if key not in likeliest or likeliest[key].piece.probability < piece.probability:
            likeliest[key] = Spelling(piece, phones, variant)

    for tail in joins:
        add(codas[tail], (), Piece(0, (), follows=tail))
    for number, variant, chance, cut in cuts:
        leaves = pending[cut.tail]
        add(cut.onset + cut.body, variant, Piece(number, (), chance, None, leaves))
        for tail, row in joins.items():
            for said, weight in row.get(cut.head, {}).items():
                add(said + cut.body, variant, Piece(number, (), chance * weight, tail, leaves))
    return list(likeliest.values())
