"""Which of a lexicon's digits, accents and dots are marks, and which belong to its phones.

A digit may be a tone, a stress or one of X-SAMPA's phones, and an accent a tone or a vowel's
quality. Tone shows itself by being on nearly every syllable, or on nearly every kind of vowel.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from ._ipa import SYLLABLE_BREAK, TONE_ACCENTS
from ._marks import DIGITS, SURE_TONES, XSAMPA_TONE, Marking

Words = Collection[Sequence[str]]
IsVowel = Callable[[str], bool]

_NUMBERED = re.compile(r"(.*?)([0-9]+)")
_XSAMPA_TONE = re.compile(r"_[HML]$|^_\d$")
_ONLY_IN_IPA = re.compile(f"[\u0250-\u02afː\u0361{SURE_TONES}]")
_MACRON = "\u0304"
_CARON = "\u030c"
_HOOK = "\u0309"  # Vietnamese alone has it, and then the tilde and the dot below are tones too
VIETNAMESE_TONES = f"\u0300\u0301\u0303{_HOOK}\u0323"
_TONED_SYLLABLES = 0.6  # the least share that has a digit, where digits are tones
_NEARLY_ALL = 0.8
_OFTEN_ACCENTED = 0.25  # of the vowels. French and Portuguese accent about a tenth


def infer_marking(
    words: Words, is_vowel: IsVowel, stress_marks: str = "", tones: str = ""
) -> Marking:
    """Tell how a lexicon writes its marks.

    Args:
        is_vowel: Whether a symbol looks like one, whatever marks it has.
        stress_marks: Those that its alphabet is known to have. Its digits are then no tones.
        tones: The marks that are known to be tones.
    """
    symbols = {symbol for word in words for symbol in word}
    marking = Marking(_phones_with_dots(words, symbols), stress_marks)
    if stress_marks:
        return marking
    split = {symbol: marking.plain([symbol]) for symbol in symbols}
    plain = [[phone for symbol in word for phone in split[symbol]] for word in words]
    uses = Counter(phone for word in plain for phone in word)
    stress_marks, digits = _roles_of_digits(plain, uses, is_vowel)
    is_ipa = any(map(_ONLY_IN_IPA.search, symbols))
    tone_marks = digits + _tonal_accents(uses, is_vowel, is_ipa)
    written = unicodedata.normalize("NFD", "".join(uses))
    for known in (set(tones).intersection(DIGITS), set(tones).intersection(TONE_ACCENTS)):
        if not known.isdisjoint(written):
            tone_marks += "".join(sorted(known.difference(tone_marks, stress_marks)))
    if any(map(_XSAMPA_TONE.search, uses)):
        tone_marks += XSAMPA_TONE
    marking = Marking(marking.phones, stress_marks, tone_marks)
    if all(map(marking.is_plain, symbols - {SYLLABLE_BREAK})):
        return marking
    return replace(marking, tones_last=_are_tones_last(words, marking, is_vowel))


def _phones_with_dots(words: Words, symbols: Collection[str]) -> frozenset[str]:
    """Those such as `t.`, a retroflex in some alphabets. Breaks seldom end words."""
    dotted = {each for each in symbols if each.endswith(SYLLABLE_BREAK) and each[:-1].isalpha()}
    final = dotted and dotted.intersection(word[-1] for word in words)
    closed = sum(word[-1] in final for word in words) if final else 0
    # Where most words end so, each syllable is closed by a dot.
    return frozenset(dotted if 0 < 2 * closed < len(words) else ())


def _roles_of_digits(words: Words, uses: Mapping[str, int], is_vowel: IsVowel) -> tuple[str, str]:
    """The digits that mark stress, and those that mark tone."""
    numbered = {each: match for each in uses if (match := _NUMBERED.fullmatch(each))}
    if not numbered or any(_XSAMPA_TONE.search(each) for each in uses):
        return "", ""
    vowels = {each for each in uses if not each.isdigit() and is_vowel(each)}
    runs = (run for word in words for is_run, run in groupby(word, vowels.__contains__) if is_run)
    syllables = sum(1 for _ in runs)
    numbers = {match[2] for match in numbered.values()}
    count = sum(uses[each] for each in numbered)
    on_vowels = sum(uses[each] for each in numbered if each in vowels)
    is_everywhere = count >= (_TONED_SYLLABLES if len(numbers) > 1 else 0.95) * syllables
    if numbers <= set("012") and on_vowels == count:
        is_stress = "0" in numbers or count < 0.95 * syllables
        return ("012", "") if is_stress else ("", DIGITS)
    # Chao's contours, such as 35, are nothing else. Nor are digits on many different vowels.
    has_contours = any(re.fullmatch("[1-5]{2,3}", each) for each in uses)
    carriers = {numbered[each][1] for each in numbered if each in vowels}
    is_spread = on_vowels == count and len(carriers) > 2 and len(numbers) > 2
    fits = syllables and count <= 2 * syllables  # or else they are just the phones' names
    begun = sum(word[0].isdigit() or _has_two_digits(word) for word in words if word)
    is_placed = begun <= 0.05 * len(words) and _follow_vowels(words, vowels, numbered)
    is_tone = fits and (has_contours or is_spread or (is_everywhere and is_placed))
    return "", DIGITS if is_tone else ""


def _follow_vowels(words: Words, vowels: Collection[str], numbered: Collection[str]) -> bool:
    """Whether most digits end a stretch that has a vowel, as that of X-SAMPA's `d 2` does not."""
    votes = 0
    for word in words:
        has_vowel = False
        for phone in word:
            has_vowel |= phone in vowels
            if phone in numbered:
                votes += 1 if has_vowel else -1
                has_vowel = False
    return votes > 0


def _has_two_digits(word: Sequence[str]) -> bool:
    """Whether it begins as X-SAMPA's `f 9 4` might, with digits and no vowel before them."""
    return len(word) > 2 and word[1].isdigit() and word[2].isdigit() and not word[0].isdigit()


def _tonal_accents(uses: Mapping[str, int], is_vowel: IsVowel, is_ipa: bool) -> str:
    letters = {each: unicodedata.normalize("NFD", each) for each in uses if is_vowel(each)}
    if any(_HOOK in each for each in letters.values()):
        return VIETNAMESE_TONES
    bearers: dict[str, set[str]] = defaultdict(set)
    kinds = set()
    accented = 0
    for vowel, spelt in letters.items():
        accents = [each for each in spelt if each in TONE_ACCENTS]
        bare = next((each for each in spelt if each not in TONE_ACCENTS), "")
        kinds.add(bare)
        accented += uses[vowel] if accents else 0
        for accent in accents:
            bearers[accent].add(bare)
    if is_ipa:
        nasals = (unicodedata.normalize("NFD", each) for each in uses if each not in letters)
        heard = {c for each in nasals if each[0] in "mnŋ" for c in each if c in TONE_ACCENTS}
        # A macron with no other accent beside it is length.
        return TONE_ACCENTS if (heard | bearers.keys()) - {_MACRON} else ""
    # Czech has ě, but on another vowel a caron is pinyin's.
    if bearers.get(_CARON, set()) & set("aiou"):
        return TONE_ACCENTS
    is_often = accented >= _OFTEN_ACCENTED * sum(uses[each] for each in letters)
    least = (0.51 if is_often else _NEARLY_ALL) * len(kinds)
    common = {accent for accent, vowels in bearers.items() if len(vowels) >= least}
    return TONE_ACCENTS if len(common if is_often else common - {_MACRON}) >= 2 else ""


def _are_tones_last(words: Words, marking: Marking, is_vowel: IsVowel) -> bool:
    """Whether tones are written after the codas, and not between the vowel and the coda."""
    after = before = 0
    for word in words:
        segments = marking.segments(word)
        for first, second in pairwise(segments):
            is_coda = is_vowel(first.phone) and not (first.tone or is_vowel(second.phone))
            after += is_coda and bool(second.tone) and not second.has_accent
        if len(segments) > 1 and not (is_vowel(segments[-1].phone) or segments[-1].tone):
            before += any(each.tone for each in segments[-3:])
    return after > 4 * before
