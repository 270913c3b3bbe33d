"""The fragments in which an unseen word is spelt, cut from the words that a model knows."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from sylasr.graphs import Piece, SyllableParts
from sylasr.models import Model
from sylasr.phonology import CODA, INITIAL, ONSET, Phones, Word, phones_of, spans_of

_INSIDE = "inside a word"  # the state of L in which no pause can come


class Fragment(NamedTuple):
    """Letters with their phones. `first_label` is the first of `labels` at the start of a word."""

    letters: str
    phones: Phones
    labels: tuple[int, ...]
    first_label: int

    def is_all(self, position: str) -> bool:
        return all(each == position for _, each in self.phones)


class Fragments:
    """Cuts words into syllables or letters, and gives each a label after those of the words.

    Letters are cut only where phones are, so two syllables that share a letter stay together.
    Each fragment has two labels, and the second is for the start of a word.

    Args:
        first_label: The first that no word has.

    Attributes:
        spellings: The words as labels, leaving out those that could not be cut.
        parts: The onsets, nuclei and codas of the syllables. None with `by_letter`.
    """

    def __init__(
        self, model: Model, words: Iterable[str], first_label: int, by_letter: bool = False
    ) -> None:
        self._first_label = first_label
        self._labels: dict[Fragment, int] = {}
        self.spellings: dict[str, list[int]] = {}
        parts = SyllableParts(Counter(), Counter(), Counter(), Counter())
        for word, syllables in _cut(model, words):
            runs = [[each] for run in syllables for each in run] if by_letter else syllables
            self.spellings[word] = [self._label(run) for run in runs]
            for run in [] if by_letter else syllables:
                self._count_parts(run, parts, model.units.joins_phones)
        self.parts = None if by_letter else parts
        self._fragments = list(self._labels)

    @property
    def num_labels(self) -> int:
        return 2 * len(self._fragments)

    def pieces(self) -> list[Piece]:
        """What L needs to say them."""
        pieces = [Piece(0, (), follows=_INSIDE)]
        for fragment, label in self._labels.items():
            first = (fragment.first_label, *fragment.labels[1:])
            pieces.append(Piece(label, fragment.labels, follows=_INSIDE, leaves=_INSIDE))
            pieces.append(Piece(label + 1, first, leaves=_INSIDE))
        return pieces

    def by_word(self, labels: Iterable[int]) -> list[list[int]]:
        """Group a path's labels: a word's own, or those of the fragments that spell it."""
        words: list[list[int]] = []
        for label in labels:
            if label < self._first_label or (label - self._first_label) % 2 or not words:
                words.append([])
            words[-1].append(label)
        return words

    def written(self, labels: Iterable[int]) -> str:
        letters = (self._fragment(label).letters for label in labels)
        return unicodedata.normalize("NFC", "".join(letters))

    def said(self, labels: Iterable[int]) -> tuple[str, ...]:
        return tuple(phone for label in labels for phone, _ in self._fragment(label).phones)

    def _fragment(self, label: int) -> Fragment:
        return self._fragments[(label - self._first_label) // 2]

    def _label(self, run: Sequence[Fragment]) -> int:
        """The label of fragments that are joined into one."""
        joined = Fragment(
            "".join(each.letters for each in run),
            tuple(phone for each in run for phone in each.phones),
            tuple(label for each in run for label in each.labels),
            run[0].first_label,
        )
        return self._labels.setdefault(joined, self._first_label + 2 * len(self._labels))

    def _count_parts(
        self, syllable: Sequence[Fragment], parts: SyllableParts, by_halves: bool
    ) -> None:
        """`by_halves` keeps the onset with the nucleus: one HMM has no room for two labels."""
        start = 0
        end = len(syllable)
        while syllable[start].is_all(ONSET):
            start += 1
        while syllable[end - 1].is_all(CODA):
            end -= 1
        if by_halves or syllable[start].phones[0][1] == ONSET:
            parts.whole_starts[self._label(syllable[:end])] += 1
        else:
            parts.onsets[self._label(syllable[:start]) if start else 0] += 1
            parts.nuclei[self._label(syllable[start:end])] += 1
        parts.codas[self._label(syllable[end:]) if syllable[end:] else 0] += 1


def _cut(model: Model, words: Iterable[str]) -> Iterator[tuple[str, list[list[Fragment]]]]:
    """Give each word's shortest fragments, syllable by syllable, as it is usually said."""
    language = model.language
    said: dict[str, Word] = {}
    for word in words:
        is_bound = bool(language.bound) and word.startswith(language.bound)
        if not is_bound and " " not in word and (variants := language.variants(word)):
            said[word] = max(variants, key=variants.__getitem__)
    in_capitals = 2 * sum(map(str.isupper, said)) > len(said)

    def in_usual_case(word: str) -> str:
        other = word.upper() if in_capitals else word.lower()
        return other if language.base_forms(other) == language.base_forms(word) else word

    spans = spans_of([(in_usual_case(word), phones_of(each)) for word, each in said.items()])
    for (word, syllables), word_spans in zip(said.items(), spans, strict=True):
        phones = tuple(phone for syllable in syllables for phone in syllable.placed())
        labels = model.units.word_labels(phones, syllables)
        as_first = [(phone, INITIAL if place == ONSET else place) for phone, place in phones]
        first_labels = model.units.word_labels(as_first, syllables)
        breaks = set(accumulate(len(list(each.placed())) for each in syllables))
        numbers = accumulate(span.start in breaks for span in word_spans)
        runs = [
            [Fragment(text, phones[a:b], labels[a:b], first_labels[a]) for _, (text, a, b) in run]
            for _, run in groupby(zip(numbers, word_spans, strict=True), lambda each: each[0])
        ]
        if runs:
            yield word, runs
