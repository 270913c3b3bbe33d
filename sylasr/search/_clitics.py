"""Words with no vowel, which are part of a neighbour's syllable."""

from sylasr.phonology import CODA, ONSET, Language, Placed
from sylasr.units import QUIET
from ._alignment import AlignedWord, Alignment

_LONGEST_GAP = 0.15  # seconds of pause that may be only a stop's closure
_LEANS_BACK = ("'", "’", "-", "=")  # as the first letter of a word such as 's


def with_clitics_joined(alignment: Alignment, language: Language) -> tuple[list[int], list[Placed]]:
    """Give the places of the phones, and the phones with each clitic as an onset or a coda.

    A clitic joins the next word, or else the one before. A brief pause between them is left out.
    """
    phones = list(alignment.phones)
    words = alignment.words
    waiting = {n for n, word in enumerate(words) if language.syllabifier.is_clitic(word.variant)}
    gaps: set[int] = set()

    def join(number: int, step: int) -> None:
        host = number + step
        if host in waiting or host not in range(len(words)) or not words[host].variant:
            return
        first, second = words[min(number, host)], words[max(number, host)]
        # A word that has joined the one on its other side offers no place here.
        if step > 0 and phones[second.first][1] == CODA:
            return
        if step < 0 and phones[first.end - 1][1] == ONSET:
            return
        if _are_near(alignment, first, second):
            gaps.update(range(first.end, second.first))
            for place in range(words[number].first, words[number].end):
                phones[place] = phones[place][0], ONSET if step > 0 else CODA
            waiting.remove(number)

    for number in sorted(waiting):
        if words[number].text.startswith(_LEANS_BACK):
            join(number, -1)
    for number in sorted(waiting, reverse=True):
        join(number, 1)
    for number in sorted(waiting):
        join(number, -1)
    places = [place for place in range(len(phones)) if place not in gaps]
    return places, [phones[place] for place in places]


def _are_near(alignment: Alignment, first: AlignedWord, second: AlignedWord) -> bool:
    between = alignment.phones[first.end : second.first]
    seconds = alignment.times[second.first] - alignment.times[first.end]
    return all(each == QUIET for each in between) and seconds <= _LONGEST_GAP
