"""Which vowels that stand side by side are in one syllable, where no mark tells."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise, product

from ._marks import Segment
from ._phone_set import PhoneSet
from ._syllabifier import Cluster
from ._tone_marks import VIETNAMESE_TONES

Words = Collection[Sequence[str]]

# For a share of them to mean anything.
_ENOUGH_PAIRS = 20
_ENOUGH_WORDS = 100
_FEW = 0.05
_FULLY_TONED = 0.8  # the rest have a neutral tone
_NEARLY_ALL = 0.9
_MOST = 0.6


def find_diphthongs(
    words: Words, marked: Collection[Sequence[Segment]], phone_set: PhoneSet
) -> frozenset[Cluster]:
    """Give the pairs, from the words' phones and from those of the words that have marks.

    Where any vowel may meet any other, as in Swahili, each is a syllable. Where nearly all the
    pairs move one way, as Icelandic's ai, ei and ou do, they are diphthongs.
    """
    vowels = phone_set.vowels - phone_set.members("syllabic")
    if _are_monosyllables(words, vowels, phone_set) or _has_accent_on_each_run(marked, vowels):
        return frozenset(product(vowels, repeat=2))
    members = phone_set.members
    diphthongs: set[Cluster] = set(product(members("mid", "low"), members("near_close")))
    pairs = Counter(p for word in words for p in pairwise(word) if len(vowels.intersection(p)) == 2)
    closing = set(product(members("mid", "low"), members("high")))
    centring = set(product(vowels, members("mid") & members("central")))
    for kind in (closing, centring):
        if sum(pairs[each] for each in kind) >= max(_MOST * pairs.total(), _ENOUGH_PAIRS):
            diphthongs |= {(first, second) for first, second in kind if first != second}
    return frozenset(diphthongs)


def _are_monosyllables(words: Words, vowels: Collection[str], phone_set: PhoneSet) -> bool:
    """Whether each syllable is written as a word, as in Vietnamese."""
    if VIETNAMESE_TONES in phone_set.tone_marks:
        return True
    runs = [sum(is_run for is_run, _ in groupby(word, vowels.__contains__)) for word in words]
    longer = sum(count > 1 for count in runs)
    return len(runs) >= _ENOUGH_WORDS and longer <= _FEW * len(runs)


def _has_accent_on_each_run(marked: Collection[Sequence[Segment]], vowels: Collection[str]) -> bool:
    """Whether vowels side by side share one tone's accent, as in pinyin."""
    runs = (
        run
        for word in marked
        for is_run, run in groupby(word, lambda s: s.phone in vowels)
        if is_run
    )
    accents = [[each.has_accent for each in run] for run in runs]
    alone = [run for run in accents if len(run) == 1]
    shared = [sum(run) == 1 for run in accents if len(run) > 1 and any(run)]
    is_on_each = sum(map(sum, alone)) >= _FULLY_TONED * len(alone)
    return is_on_each and len(shared) > 2 and sum(shared) >= _NEARLY_ALL * len(shared)
