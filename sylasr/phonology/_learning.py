"""A lexicon's phones, vowels and onsets, learnt from its pronunciations and their marks."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from sylasr._base import log
from ._classes import infer_classes, looks_like_vowel
from ._diphthongs import find_diphthongs
from ._marks import Marking, Segment, has_marks
from ._onsets import Phonotactics, english_onsets, given_onsets
from ._phone_set import MODIFIER, PhoneSet, english_alphabet, named_vowels
from ._syllabifier import Cluster, Syllabifier
from ._tone_marks import infer_marking

Words = Collection[Sequence[str]]

_OFTEN_CUT_OFF = 0.005  # of a consonant's uses, where it can be syllabic
_MOSTLY_DOTTED = 0.9
_MANY_WITHOUT = 0.2  # of the words


def learn_syllabifier(
    words: Words,
    vowels: Sequence[str] | None = None,
    onsets: Sequence[str] | None = None,
    tones: str = "",
) -> Syllabifier:
    """Learn from pronunciations as they are written. `vowels` and `onsets` are the user's.

    Args:
        tones: The accents and digits that are known to be tones, however few the words.
    """
    symbols = {symbol for word in words for symbol in word}
    english = english_alphabet(Marking().plain(symbols))
    marking = infer_marking(words, looks_like_vowel, english.stress_marks if english else "", tones)
    if vowels is not None and not english:
        marking = _with_named_phones(marking, vowels)
    phones_in = {symbol: marking.plain([symbol]) for symbol in symbols}
    plain = [said for word in words if (said := [p for each in word for p in phones_in[each]])]
    odd = {symbol for symbol in symbols if not marking.is_plain(symbol)}
    marked = [marking.segments(word) for word in words if not odd.isdisjoint(word)]
    phones = tuple(sorted(set(marking.plain(symbols))))
    if vowels is not None:
        vowels = named_vowels(marking.plain(map(str, vowels)), phones)
    if english:
        phone_set = english.with_phones(phones, vowels)
        syllabifier = Syllabifier(phone_set, frozenset(english_onsets(plain, phone_set)))
    else:
        classes = infer_classes(phones, vowels, plain, _tone_bearers(marked, plain))
        marks = marking.stress_marks, marking.tone_marks, marking.tones_last
        syllabifier = _by_sonority(plain, marked, PhoneSet(phones, classes, *marks))
    if marked:
        syllabifier = _taught(syllabifier, marked, words)
    return with_onsets(syllabifier, onsets)


def with_onsets(syllabifier: Syllabifier, onsets: Sequence[str] | None) -> Syllabifier:
    """A copy with the user's onsets, if there are any."""
    if onsets is None:
        return syllabifier
    given = frozenset(given_onsets(onsets, syllabifier.phone_set))
    return replace(
        syllabifier,
        onsets=given,
        syllabic_starts=syllabifier.syllabic_starts - given,
        spares_codas=False,
    )


def warn_of_missing_vowels(words: Words, syllabifier: Syllabifier) -> None:
    phone_set = syllabifier.phone_set
    remedy = "Name the vowels, as in units.vowels=[a,e,i,o,u], or give a lexicon that writes them."
    if words and not phone_set.vowels:
        phones = " ".join(phone_set.phones[:60])
        log.warning(
            f"None of the phones seems a vowel, so syllables will be wrong: {phones}. {remedy}"
        )
        return
    symbols = {symbol for word in words for symbol in word}
    voiced = {s for s in symbols if not phone_set.vowels.isdisjoint(phone_set.marking.plain([s]))}
    suspects = (phone_set.marking.plain(word) for word in words if voiced.isdisjoint(word))
    lacking = [each for each in suspects if len(each) > 1 and not syllabifier.nuclei(each)]
    if len(lacking) > max(_MANY_WITHOUT * len(words), 1):
        log.warning(
            f"{len(lacking)} of {len(words)} pronunciations have no vowel, such as "
            f"{' '.join(lacking[0])!r}, so their syllables may be wrong. The vowels are taken to "
            f"be {' '.join(sorted(phone_set.vowels))}. {remedy}"
        )


def _with_named_phones(marking: Marking, vowels: Sequence[str]) -> Marking:
    """A digit that the user calls a vowel is no tone, and then no other digit is one."""
    if not any(str(each).isdigit() for each in vowels):
        return marking
    accents = "".join(each for each in marking.tone_marks if not each.isdigit())
    return Marking(marking.phones, marking.stress_marks, accents)


def _tone_bearers(marked: Iterable[Sequence[Segment]], words: Words) -> set[str]:
    """The phones that mostly have a tone written on them with no vowel before, as pinyin's v."""
    bearing: Counter[str] = Counter()
    for segments in marked:
        has_vowel = False
        for segment in segments:
            has_vowel |= looks_like_vowel(segment.phone)
            if segment.tone and not segment.before:
                bearing[segment.phone] += not has_vowel
                has_vowel = False
    uses = Counter(phone for word in words for phone in word) if bearing else {}
    return {phone for phone, count in bearing.items() if 2 * count > uses[phone]}


def _by_sonority(
    words: Words, marked: Collection[Sequence[Segment]], phone_set: PhoneSet
) -> Syllabifier:
    edges = Phonotactics(words, phone_set)
    syllabifier = Syllabifier(
        phone_set,
        frozenset(edges.onsets()),
        diphthongs=find_diphthongs(words, marked, phone_set),
        syllabic=frozenset(),
        syllabic_starts=frozenset(edges.syllabic_starts()),
        spares_codas=True,
    )
    return replace(syllabifier, syllabic=_syllabic_consonants(words, syllabifier))


def _syllabic_consonants(words: Words, syllabifier: Syllabifier) -> frozenset[str]:
    """The nasals and liquids that are often cut off inside words, as in Czech vlk.

    The end of a word proves nothing, since French table has one syllable. A lexicon that marks its
    syllabic consonants has no others.
    """
    phone_set = syllabifier.phone_set
    if phone_set.members("syllabic"):
        return frozenset()
    sonorants = phone_set.members("nasal", "liquid")
    modifiers = phone_set.members(MODIFIER, "guttural")
    uses: Counter[str] = Counter()
    cut_off: Counter[str] = Counter()
    for word in words:
        for place, phone in enumerate(word[:-1]):
            if phone in sonorants:
                uses[phone] += 1
                if word[place + 1] not in modifiers:
                    cut_off[phone] += syllabifier.is_cut_off(word, place)
    return frozenset(p for p, count in cut_off.items() if count >= _OFTEN_CUT_OFF * uses[p])


def _taught(
    syllabifier: Syllabifier, marked: Collection[Sequence[Segment]], words: Words
) -> Syllabifier:
    """A copy whose onsets and diphthongs follow the breaks that are marked."""
    phone_set = syllabifier.phone_set
    vowels = phone_set.vowels
    votes: Counter[Cluster] = Counter()  # for being in one syllable, less those against
    for segments in marked:
        phones = tuple(each.phone for each in segments)
        breaks = syllabifier.breaks(segments)
        is_dotted = any(each.is_dotted for each in segments)
        places = [place for place, phone in enumerate(phones) if phone in vowels]
        for before, after in pairwise(places):
            inside = [each for each in breaks if before < each <= after]
            if after == before + 1 and (inside or is_dotted):
                votes[phones[before : after + 1]] += -1 if inside else 1
            elif len(inside) == 1:
                for cut in range(before + 1, after):
                    votes[phones[cut:after]] += (cut == inside[0]) - (cut < inside[0])
    for word in _whole_syllables(words, phone_set):
        votes.update(pair for pair in pairwise(word) if vowels.issuperset(pair))
    # A lone consonant is a coda at the odd seam of a compound, and that is no rule.
    firsts = Counter(phone_set.marking.plain(word[:2])[:1] for word in words)
    for cluster in [each for each in votes if len(each) == 1 and votes[each] < 0]:
        votes[cluster] = min(votes[cluster] + firsts[cluster] + 1, 0)
    liked = {cluster for cluster, count in votes.items() if count > 0}
    disliked = {cluster for cluster, count in votes.items() if count < 0}
    diphthongs = {cluster for cluster in liked if cluster[0] in vowels}
    return replace(
        syllabifier,
        onsets=(syllabifier.onsets | liked - diphthongs) - disliked,
        diphthongs=(syllabifier.diphthongs | diphthongs) - disliked,
        syllabic_starts=syllabifier.syllabic_starts - liked,
    )


def _whole_syllables(words: Words, phone_set: PhoneSet) -> list[Cluster]:
    """The words with no dot, if so many others have dots that each must be one syllable."""
    marking = phone_set.marking
    vowels = phone_set.vowels
    short = []
    long = dotted = 0
    for word in words:
        phones = marking.plain(word)
        is_dotted = has_marks(word, marking) and any(s.is_dotted for s in marking.segments(word))
        runs = sum(b in vowels and a not in vowels for a, b in pairwise(["", *phones]))
        dotted += is_dotted
        long += is_dotted or runs > 1
        if runs == 1 and not is_dotted:
            short.append(phones)
    return short if dotted and dotted >= _MOSTLY_DOTTED * long else []
