"""Cutting a pronunciation into syllables."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ._marks import Segment, has_marks
from ._phone_set import MODIFIER, OFFGLIDE, PhoneSet
from ._syllables import Syllable, Word, phones_of

Cluster = tuple[str, ...]


@dataclass(frozen=True)
class Syllabifier:
    """Gives each syllable the longest onset that is legal, where no mark says otherwise.

    Attributes:
        diphthongs: Pairs of vowels that are in one syllable.
        syllabic: The consonants that are nuclei where less sonorous ones cut them off from every
            vowel. None is any nasal or liquid after an obstruent, as in English.
        syllabic_starts: Pairs of consonants whose first is a syllable at the start of a word.
        spares_codas: Whether a coda of several consonants gives up its last to a more sonorous
            onset, though that makes a cluster that is not among `onsets`.
    """

    phone_set: PhoneSet
    onsets: frozenset[Cluster]
    diphthongs: frozenset[Cluster] = frozenset()
    syllabic: frozenset[str] | None = None
    syllabic_starts: frozenset[Cluster] = frozenset()
    spares_codas: bool = False

    def split(self, symbols: Sequence[str]) -> Word:
        """The syllables of a pronunciation, which may have marks.

        With no nucleus, as in "psst", one of its consonants serves.
        """
        marking = self.phone_set.marking
        if has_marks(symbols, marking):
            return self._split_marked(marking.segments(symbols))
        phones = marking.plain(symbols)
        return self._around(phones, self.nuclei(phones) or [self._peak(phones)], ())

    def written(self, symbols: Sequence[str]) -> list[str]:
        """Each syllable of a pronunciation in its own symbols, with its stress and its tone."""
        segments = iter(self.phone_set.marking.segments(symbols))
        word = self.split(symbols)
        return [" ".join(next(segments).written() for _ in each.placed()) for each in word]

    def nuclei(self, phones: Sequence[str]) -> list[int]:
        """The places of the phones that are nuclei by their kind and their neighbours."""
        vowels = self.phone_set.vowels
        nuclei = [
            place
            for place, phone in enumerate(phones)
            if phone in vowels
            or (phone in self._may_be_syllabic and self.is_cut_off(phones, place))
        ]
        if nuclei and tuple(phones[:2]) in self.syllabic_starts:
            nuclei.insert(0, 0)
        if self.diphthongs:
            joined = {i for i in nuclei if i and tuple(phones[i - 1 : i + 1]) in self.diphthongs}
            nuclei = self._one_for_each_run(phones, nuclei, joined)
        return nuclei

    def is_clitic(self, word: Word) -> bool:
        """Whether a word is too slight for a syllable of its own, as Russian в and French l' are.

        In English such words are noises like "sh", which stand alone.
        """
        if self.syllabic is None or len(word) != 1 or word[0].tone:
            return False
        modifiers = self.phone_set.members(MODIFIER)
        phones = [phone for phone in phones_of(word) if phone not in modifiers]
        if word[0].nucleus in self.phone_set.vowels:
            return False
        return len(phones) == 1 or (len(phones) == 2 and word[0].nucleus not in self._sonorants)

    def is_cut_off(self, phones: Sequence[str], place: int) -> bool:
        """Whether a consonant is more sonorous than its neighbours, and begins no word."""
        if place == 0:
            return False
        after = phones[place + 1 : place + 2]
        if self.syllabic is None:
            follows_obstruent = phones[place - 1] in self.phone_set.obstruents
            return follows_obstruent and self._vocalic.isdisjoint(after)
        sonority = self.phone_set.sonority
        return all(sonority(each) < sonority(phones[place]) for each in (phones[place - 1], *after))

    def breaks(self, segments: Sequence[Segment]) -> list[int]:
        """The places of the phones that are marked as beginning a syllable."""
        vowels = self.phone_set.vowels
        places = []
        for place, (before, segment) in enumerate(pairwise(segments), 1):
            # Some write the stress mark at the vowel, inside its syllable.
            is_inside = segment.phone in vowels and before.phone not in vowels
            if segment.is_parted or (segment.is_stressed and not is_inside):
                places.append(place)
        return places

    def _split_marked(self, segments: Sequence[Segment]) -> Word:
        if not segments:
            return ()
        phones = tuple(each.phone for each in segments)
        breaks = self.breaks(segments)
        is_dotted = any(each.is_dotted for each in segments)
        nuclei: list[int] = []
        kept = []
        for start, end in pairwise([0, *breaks, len(phones)]):
            found = self._marked_nuclei(segments[start:end], is_dotted)
            # What stands before a stress mark or after a last tone may be no syllable, as in sˈta.
            is_own = segments[start].is_dotted or start == 0
            is_own &= end == len(phones) or segments[end].is_dotted
            if found or is_own or segments[end - 1].tone:
                kept += [start] if nuclei else []
                nuclei += [start + each for each in found or [self._peak(phones[start:end])]]
        word = self._around(phones, nuclei or [self._peak(phones)], kept)
        marks = iter(segments)
        return tuple(
            each._replace(tone="".join(next(marks).tone for _ in each.placed())) for each in word
        )

    def _marked_nuclei(self, run: Sequence[Segment], is_dotted: bool) -> list[int]:
        """The nuclei of phones with no break among them."""
        phones = [each.phone for each in run]
        vowels = self.phone_set.vowels
        nuclei = self.nuclei(phones)
        if is_dotted and not vowels.isdisjoint(phones):
            nuclei = [place for place in nuclei if phones[place] in vowels]
        start = 0
        for place, segment in enumerate(run):
            if not segment.tone or segment.before:
                continue
            # A tone needs a syllable, and a nasal or a liquid may be one.
            is_served = any(start <= each <= place for each in nuclei) and not segment.has_accent
            if segment.phone in self._sonorants and not is_served and place not in nuclei:
                nuclei = sorted([*nuclei, place])
            start = place + 1
        touching = {b for a, b in pairwise(nuclei) if b == a + 1 and vowels >= {*phones[a : b + 1]}}
        # Dots that are given are all given, unless the vowels between two show otherwise.
        if is_dotted and len(nuclei) == len(touching) + 1:
            return self._one_for_each_run(phones, nuclei, touching)
        joined = set()
        is_closed = self.phone_set.tones_last and run[-1].tone and not run[-1].has_accent
        for place in sorted(touching, reverse=True):
            has_tone_ahead = is_closed or (run[place].tone and not run[place].has_accent)
            if (has_tone_ahead or place + 1 in joined) and not run[place - 1].tone:
                joined.add(place)
        return self._one_for_each_run(phones, nuclei, joined)

    def _one_for_each_run(
        self, phones: Sequence[str], nuclei: list[int], joined: Collection[int]
    ) -> list[int]:
        """Keep the most open of each run of nuclei. `joined` ones go with the one before."""
        runs: list[list[int]] = []
        for place in nuclei:
            if place in joined and runs:
                runs[-1].append(place)
            else:
                runs.append([place])
        return [max(run, key=lambda place: self.phone_set.sonority(phones[place])) for run in runs]

    def _peak(self, phones: Sequence[str]) -> int:
        """The last of the most sonorous phones."""
        if self.syllabic is None:
            return len(phones) - 1
        return max(reversed(range(len(phones))), key=lambda i: self.phone_set.sonority(phones[i]))

    def _around(self, phones: Cluster, nuclei: list[int], breaks: Collection[int]) -> Word:
        cuts = [0]
        for before, after in pairwise(nuclei):
            marked = [each for each in breaks if before < each <= after]
            cuts.append(marked[-1] if marked else self._cut(phones, before, after))
        return tuple(
            Syllable(phones[start:nucleus], phones[nucleus], phones[nucleus + 1 : end])
            for start, nucleus, end in zip(cuts, nuclei, [*cuts[1:], len(phones)], strict=True)
        )

    def _cut(self, phones: Cluster, before: int, after: int) -> int:
        """Where the syllable of the nucleus at `after` begins."""
        first = before + 1
        while first < after and phones[first] in self._offglides:
            first += 1
        last = after  # but for the first half of a rising diphthong
        while last > first and phones[last - 1] in self._offglides:
            last -= 1
        legal = (cut for cut in range(first, last) if phones[cut:last] in self.onsets)
        # A syllabic consonant takes the obstruent before it, even one that begins no word.
        is_vowel = phones[after] in self.phone_set.vowels
        cut = next(legal, last if is_vowel else max(after - 1, first))
        while self.spares_codas and first + 1 < cut < last and self._is_better_onset(phones, cut):
            cut -= 1
        return cut

    def _is_better_onset(self, phones: Cluster, cut: int) -> bool:
        """Whether the consonant before a cut rises to a liquid or a glide, as p does in m p l."""
        before, phone, after = map(self.phone_set.sonority, phones[cut - 2 : cut + 1])
        if (phones[cut - 1],) not in self.onsets:
            return False
        is_approximant = phones[cut] in self.phone_set.members("liquid", "glide")
        return is_approximant and (phone < after or before < phone == after)

    @cached_property
    def _sonorants(self) -> frozenset[str]:
        return self.phone_set.members("nasal", "liquid")

    @cached_property
    def _may_be_syllabic(self) -> frozenset[str]:
        return self._sonorants if self.syllabic is None else self.syllabic

    @cached_property
    def _vocalic(self) -> frozenset[str]:
        return self.phone_set.members("vowel", "glide")

    @cached_property
    def _offglides(self) -> frozenset[str]:
        """What stays with a nucleus that it touches, and rather with the one before it."""
        return self.phone_set.members(OFFGLIDE, "vowel")


def unlisted_segments(word: Word) -> list[Segment]:
    """The phones of a pronunciation that no entry has, with its tones written out."""
    segments = []
    for syllable in word:
        own = [Segment(phone, phone) for phone, _ in syllable.placed()]
        if syllable.tone and unicodedata.combining(syllable.tone[0]):
            accented = unicodedata.normalize("NFC", syllable.nucleus + syllable.tone)
            own[len(syllable.onset)].label = accented
        elif syllable.tone:
            own[-1].after = (syllable.tone,)
        segments += own
    return segments
