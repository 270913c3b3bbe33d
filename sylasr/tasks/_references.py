"""A corpus's own timed labels, as references for alignment and syllabification."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from sylasr.corpus._entry import Entry, Label
from sylasr.corpus._timit import SYLLABIC, read_phone_labels
from sylasr.phonology._lexicon import SILENCE_LABELS
from sylasr.phonology._syllables import Syllabifier
from sylasr.scoring._boundaries import SyllableScore, matched_errors

Tiers = Mapping[str, Sequence[Label]]


def reference_tiers(entry: Entry, syllabifier: Syllabifier) -> dict[str, list[Label]]:
    """Words, phones and syllables. If none are labelled, syllables are the labelled phones of each
    word, split by maximal onset."""
    words, syllables = (
        [each for each in entry.labels.get(tier, []) if each.symbol.lower() not in SILENCE_LABELS]
        for tier in ("word", "syllable")
    )
    phone_set = syllabifier.phone_set
    labels = (each.label for each in read_phone_labels(entry.labels["phone"], phone_set))
    said = [each for each in labels if each.symbol.lower() not in SILENCE_LABELS]

    def word_of(phone: Label) -> int:
        """A phone that two words share is the later one's."""
        middle = (phone.start + phone.end) / 2
        return max((n for n, word in enumerate(words) if word.start <= middle), default=0)

    if not syllables:
        for phones in (list(group) for _, group in groupby(said, word_of)):
            # A syllabic consonant is a vowel here.
            symbols = ["AH" if p.symbol in SYLLABIC else phone_set.base(p.symbol) for p in phones]
            if syllables and phone_set.vowels.isdisjoint(symbols):
                syllables[-1] = syllables[-1]._replace(end=phones[-1].end)
                continue
            sizes = (len(list(syllable.placed())) for syllable in syllabifier.split(symbols))
            for first, end in pairwise(accumulate(sizes, initial=0)):
                syllables.append(Label("syllable", phones[first].start, phones[end - 1].end))
    plain = [each._replace(symbol=SYLLABIC.get(each.symbol, each.symbol)) for each in said]
    return {"words": words, "phones": plain, "syllables": syllables}


def alignment_figures(
    references: Mapping[str, Tiers], heard: Mapping[str, Tiers]
) -> dict[str, float]:
    """Measure the errors of boundaries. Case and stress marks do not count."""
    figures = {"aligned": 100 * len(heard.keys() & references.keys()) / len(references)}
    for tier in ("phones", "words"):
        errors: list[float] = []
        for key in heard.keys() & references.keys():
            sides = references[key][tier], heard[key][tier]
            plain = ([(s.rstrip("012").casefold(), a, b) for s, a, b in side] for side in sides)
            errors += matched_errors(*plain)
        if errors:
            figures[f"{tier[:-1]}_boundary_error_ms"] = 1000 * float(np.mean(sorted(errors)))
            figures[f"{tier}_within_20_ms"] = 100 * float(np.mean(np.array(errors) <= 0.02))
    return figures


def syllable_figures(
    references: Mapping[str, Tiers], heard: Mapping[str, Tiers], durations: Mapping[str, float]
) -> dict[str, float]:
    score = SyllableScore()
    for key, tiers in references.items():
        score.add(tiers["syllables"], heard.get(key, {}).get("syllables", []), durations[key])
    return score.figures()
