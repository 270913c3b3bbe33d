"""A corpus's own timed labels, as references for alignment and syllabification."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from sylasr.corpus._entry import Entry, Label
from sylasr.corpus._timit import SYLLABIC, UNRELEASED, broad_labels, is_timit
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.phonology._syllables import Syllabifier
from sylasr.scoring._boundaries import SyllableScore, matched_errors

Tiers = Mapping[str, Sequence[Label]]


def reference_tiers(entry: Entry, syllabifier: Syllabifier) -> dict[str, list[Label]]:
    """Words, phones and syllables. If none are labelled, syllables are the labelled phones of each
    word, split by maximal onset."""
    words, phones, syllables = (
        [each for each in entry.labels.get(tier, []) if each.symbol.lower() not in SILENCE_LABELS]
        for tier in ("word", "phone", "syllable")
    )
    said = phones
    if is_timit(entry.labels["phone"]):
        broad = broad_labels(phones).values()
        said = [each._replace(symbol=each.symbol.removeprefix(UNRELEASED)) for each in broad]

    def word_of(phone: Label) -> int:
        """A phone that two words share is the later one's."""
        middle = (phone.start + phone.end) / 2
        return max((n for n, word in enumerate(words) if word.start <= middle), default=0)

    for _, group in [] if syllables else groupby(said, word_of):
        own = list(group)
        # A syllabic consonant is a vowel here.
        symbols = [
            "AH" if p.symbol in SYLLABIC else syllabifier.phone_set.base(p.symbol) for p in own
        ]
        sizes = (len(list(syllable.placed())) for syllable in syllabifier.split(symbols))
        if not syllabifier.phone_set.vowels.isdisjoint(symbols) or not syllables:
            spans = pairwise(accumulate(sizes, initial=0))
            syllables += [
                Label("syllable", own[first].start, own[end - 1].end) for first, end in spans
            ]
        else:
            syllables[-1] = syllables[-1]._replace(end=own[-1].end)
    plain = [each._replace(symbol=SYLLABIC.get(each.symbol, each.symbol)) for each in said]
    return {"words": words, "phones": plain, "syllables": syllables}


def alignment_figures(
    references: Mapping[str, Tiers], found: Mapping[str, Tiers]
) -> dict[str, float]:
    """Case and stress marks do not count."""
    figures = {"aligned": 100 * len(found.keys() & references.keys()) / len(references)}
    for tier in ("phones", "words"):
        errors: list[float] = []
        for key in found.keys() & references.keys():
            sides = references[key][tier], found[key][tier]
            plain = ([(s.rstrip("012").casefold(), a, b) for s, a, b in side] for side in sides)
            errors += matched_errors(*plain)
        if errors:
            figures[f"{tier[:-1]}_boundary_error_ms"] = 1000 * float(np.mean(sorted(errors)))
            figures[f"{tier}_within_20_ms"] = 100 * float(np.mean(np.array(errors) <= 0.02))
    return figures


def syllable_figures(
    references: Mapping[str, Tiers], found: Mapping[str, Tiers], durations: Mapping[str, float]
) -> dict[str, float]:
    score = SyllableScore()
    for key, tiers in references.items():
        score.add(tiers["syllables"], found.get(key, {}).get("syllables", []), durations[key])
    return score.figures()
