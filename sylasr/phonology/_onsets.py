"""Which clusters may begin a syllable, from sonority and from how a lexicon's words begin."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise, product, takewhile

from sylasr._base import require
from ._phone_set import MODIFIER, OFFGLIDE, PhoneSet
from ._syllabifier import Cluster

Words = Collection[Sequence[str]]

# Shares of the words. Rarer beginnings come from loans and names, and would give "A-ndy".
_RAREST_IN_ENGLISH = 3e-4
_RAREST_CLUSTER = 0.002
_RAREST_KIND = 0.005  # all the obstruents before one liquid or glide
_RICH_IN_CLUSTERS = 0.03  # those that begin against sonority, as in st
_FEW_CODAS = 0.2  # those that end in a consonant
_FEW_WORDS = 30  # too few for what they lack to mean anything
_MANY_USES = 20
_LONGEST = 4


def english_onsets(words: Words, phone_set: PhoneSet) -> set[Cluster]:
    """The clusters that begin words, and any one consonant but the velar nasal."""
    vowels = phone_set.vowels
    counts = Counter(_start(word, vowels) for word in words if not vowels.isdisjoint(word))
    least = _RAREST_IN_ENGLISH * counts.total()
    lone = {(each,) for each in phone_set.phones if each not in vowels and each.upper() != "NG"}
    return lone | {cluster for cluster, count in counts.items() if cluster and count >= least}


def given_onsets(given: Iterable[str], phone_set: PhoneSet) -> set[Cluster]:
    """Read a user's list. Where it has only clusters, each single consonant is an onset too."""
    consonants = sorted(set(phone_set.phones) - phone_set.vowels, key=len, reverse=True)
    onsets = set()
    for text in map(str, given):
        pieces = [text] if text in consonants else text.replace("+", " ").split()
        spelt = [_spelt(piece, consonants, phone_set) for piece in pieces]
        require(
            spelt and all(spelt),
            f"units.onsets has {text!r}, which is not made of the consonants "
            f"{' '.join(sorted(consonants))}. Write each onset as in units.onsets=['s t','p r'].",
        )
        onsets.add(sum(spelt, ()))
    if all(len(each) > 1 for each in onsets):
        onsets |= {(each,) for each in consonants if each not in phone_set.members(OFFGLIDE)}
    return onsets


def _spelt(text: str, consonants: Sequence[str], phone_set: PhoneSet) -> Cluster:
    """The consonants of a text with no spaces, the longest first. Empty if it has anything else."""
    if (phone := phone_set.find(text)) and phone in consonants:
        return (phone,)
    for first in filter(text.startswith, consonants):
        if rest := _spelt(text.removeprefix(first), consonants, phone_set):
            return (first, *rest)
    return ()


def _start(word: Sequence[str], vowels: Collection[str]) -> Cluster:
    return tuple(takewhile(lambda phone: phone not in vowels, word))


class Phonotactics:
    """What the edges of a lexicon's words show, where syllables surely begin and end.

    Attributes:
        firsts: How many words begin with each phone.
    """

    def __init__(self, words: Words, phone_set: PhoneSet) -> None:
        self._phone_set = phone_set
        vowels = phone_set.vowels
        words = [word for word in words if not vowels.isdisjoint(word)]
        self._size = len(words)
        self._starts = Counter(_start(word, vowels) for word in words)
        self.firsts = Counter(word[0] for word in words)
        self._lasts = Counter(word[-1] for word in words)
        self._pairs: Counter[Cluster] = Counter()
        for start, count in self._starts.items():
            self._pairs.update(dict.fromkeys(pairwise(start), count))
        self._clusters = {
            cluster
            for word in words
            for place in range(len(word))
            if place == 0 or word[place - 1] in vowels
            if (cluster := _start(word[place:], vowels)) and place + len(cluster) < len(word)
        }
        self._after_obstruent: Counter[str] = Counter()
        against_sonority = 0
        for (first, second), count in self._pairs.items():
            if first in phone_set.obstruents:
                self._after_obstruent[second] += count
                is_flat = second in phone_set.obstruents and not self._is_one_sound(first, second)
                against_sonority += count if is_flat else 0
        self._is_rich = against_sonority >= _RICH_IN_CLUSTERS * self._size
        open_ends = phone_set.members("vowel", "glide")
        closed = sum(count for phone, count in self._lasts.items() if phone not in open_ends)
        self._is_open = closed <= _FEW_CODAS * self._size
        # The m of Swahili mpango is a prefix. Where mp is one sound, so are nt and nk.
        members = phone_set.members
        nasals = members("nasal") - members("labial")
        stops = (members("stop") & members("voiceless")) - members("labial")
        voiceless = sum(self._pairs[pair] for pair in product(nasals, stops))
        self._has_voiceless_prenasals = self._is_common(voiceless, _RAREST_CLUSTER)
        prenasalised = sum(n for pair, n in self._pairs.items() if self._is_prenasalised(*pair))
        self._has_prenasals = self._is_open and self._is_common(prenasalised, _RAREST_KIND)

    def onsets(self) -> set[Cluster]:
        """Each single consonant, and the legal ends of the clusters that the words have."""
        phone_set = self._phone_set
        bound = phone_set.members("vowel", OFFGLIDE, MODIFIER)
        onsets: set[Cluster] = {(each,) for each in phone_set.phones if each not in bound}
        # A velar nasal that ends many words and begins none is as in "singer".
        for phone in phone_set.members("nasal") & phone_set.members("velar"):
            if self._lasts[phone] >= _MANY_USES and not self.firsts[phone]:
                onsets.discard((phone,))
        for cluster in self._clusters:
            ends = (cluster[-size:] for size in range(2, min(len(cluster), _LONGEST) + 1))
            onsets.update(end for end in ends if end[0] not in bound and self._is_legal(end))
        return onsets

    def syllabic_starts(self) -> set[Cluster]:
        """Where nasals join only a consonant of their own place, m stands apart, as in mtu."""
        if not self._has_prenasals:
            return set()
        nasals = self._phone_set.members("nasal")
        consonants = self._phone_set.obstruents | self._phone_set.members("nasal", "liquid")
        labials = self._phone_set.members("labial")
        return {
            (first, second)
            for first in nasals & labials
            for second in consonants
            if not self._is_prenasalised(first, second)
        }

    def _is_common(self, count: int, least_share: float) -> bool:
        """Whether more words than a stray loan or two are so."""
        return count >= (1 if self._size < _FEW_WORDS else max(2, least_share * self._size))

    def _is_legal(self, cluster: Cluster) -> bool:
        pairs = list(pairwise(cluster))
        if not all(self._may_pair(*pair) for pair in pairs):
            return False
        loose = [p for p in pairs[1:] if not (self._rises(*p) or self._is_one_sound(*p))]
        return not loose or cluster in self._starts

    def _may_pair(self, first: str, second: str) -> bool:
        phone_set = self._phone_set
        members = phone_set.members
        if first == second:
            return False
        if self._is_one_sound(first, second):
            return True
        begun = self._pairs[first, second]
        is_attested = self._is_common(begun, _RAREST_CLUSTER)
        if self._rises(first, second):
            if self._is_open and self._size >= _FEW_WORDS and second in members("glide"):
                return True
            is_like_tl = first in members("coronal") and second in members("lateral")
            is_hissed = first in members("sibilant", "glottal")
            if first not in phone_set.obstruents or is_like_tl or is_hissed:
                return is_attested
            if self._size < _FEW_WORDS:
                return is_attested or first in phone_set.plosives or self._is_open
            return self._is_common(self._after_obstruent[second], _RAREST_KIND)
        if self._is_prenasalised(first, second):
            return self._has_prenasals and (is_attested or second in members("voiced"))
        if first in members("nasal", "liquid", "glide"):
            return False
        # One word may show that s begins clusters, but not that any other obstruent does.
        is_attested &= begun > 1 or first in members("sibilant")
        return is_attested and (self._is_rich or self._is_open or not phone_set.manner(first))

    def _rises(self, first: str, second: str) -> bool:
        """Whether it is an obstruent before a liquid, or any other consonant before a glide."""
        manner = self._phone_set.manner
        if manner(second) == "glide":
            return manner(first) != "glide" and second not in self._phone_set.members(OFFGLIDE)
        return manner(second) == "liquid" and first in self._phone_set.obstruents

    def _is_prenasalised(self, first: str, second: str) -> bool:
        labials = self._phone_set.members("labial")
        is_nasal = first in self._phone_set.members("nasal")
        is_homorganic = (first in labials) == (second in labials)
        if second in self._phone_set.members("voiceless") and not self._has_voiceless_prenasals:
            return False
        return is_nasal and is_homorganic and second in self._phone_set.obstruents

    def _is_one_sound(self, first: str, second: str) -> bool:
        """Whether it is an affricate with no tie, or two letters for one sound, as ch is."""
        members = self._phone_set.members
        if second in members(MODIFIER):
            return True
        is_attested = self._is_common(self._pairs[first, second], _RAREST_CLUSTER)
        if second == "h":
            return is_attested and first in self._phone_set.obstruents
        is_voiced_alike = (first in members("voiced")) == (second in members("voiced"))
        is_stop = first in members("stop") & members("coronal")
        is_hiss = second in members("sibilant") & members("fricative")
        if not (is_stop and is_hiss and is_voiced_alike):
            return False
        # Where affricates have symbols of their own, two symbols are two sounds.
        is_likely = second not in members("alveolar") or self._size < _FEW_WORDS
        return is_attested or (is_likely and not members("affricate"))
