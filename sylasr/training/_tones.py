"""Learning what each tone does to F0, from aligned speech."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from sylasr._base.processes import all_count, all_reduce
from sylasr.features import Stored
from sylasr.models import F0, Tones
from sylasr.phonology import CODA, ONSET, phones_of
from sylasr.search import Alignment, Session
from sylasr.units import Contour, contours_of

_FEWEST_USES = 3  # of a contour. A rarer one sounds like a vowel of any tone
_PRIOR_FRAMES = 5.0
_LEAST_VARIANCE = 0.05  # as a share of the speaker's
_STANDARD = np.array([1.0, 0.0, 0.0, 1.0, 1.0])  # the sums of a frame in the speaker's range


def learn_tones(session: Session, alignments: Mapping[Stored, Alignment]) -> Tones | None:
    """Give None if fewer than two tones are heard often enough."""
    model = session.model
    language = model.language

    @cache
    def is_sure(word: str) -> bool:
        """A search that knows no tones cannot have chosen among those of one word."""
        said = Counter(map(phones_of, language.variants(word)))
        return max(said.values(), default=0) == 1

    def toned_phones(alignment: Alignment) -> Iterator[tuple[int, Contour]]:
        for word in alignment.words:
            contours = list(contours_of(word.variant, language.phone_set))
            if len(contours) == word.end - word.first and is_sure(word.text):
                yield from ((i, each) for i, each in enumerate(contours, word.first) if each)

    toned = {item: list(toned_phones(each)) for item, each in alignments.items()}
    uses = all_count(contour for each in toned.values() for _, contour in each)
    borne = all_count(
        (c[1], alignments[item].phones[i][0]) for item in toned for i, c in toned[item]
    )
    contours = sorted(contour for contour, count in uses.items() if count >= _FEWEST_USES)
    if len({tone for tone, _ in contours}) < 2:
        return None
    numbers = {contour: number for number, contour in enumerate(contours)}
    sums = np.zeros((len(contours), model.units.options.speech.states, len(_STANDARD)))
    for item, alignment in alignments.items():
        features = session.load(item)
        # Unvoiced frames are all zeros.
        moments = np.hstack([features[:, -1:], features[:, F0], features[:, F0] ** 2])
        for place, contour in toned[item]:
            if contour in numbers:
                frames = slice(*alignment.starts[place : place + 2])
                np.add.at(sums[numbers[contour]], alignment.states[frames], moments[frames])
    bearers = {}
    for tone, part in contours:
        phones = {phone for its_part, phone in borne if its_part == part}
        bearers[tone, part] = sorted(
            phones if part in (ONSET, CODA) else phones | language.phone_set.vowels
        )
    return Tones(bearers, *_gaussians(all_reduce(sums), contours))


def _gaussians(sums: np.ndarray, contours: list[Contour]) -> tuple[np.ndarray, np.ndarray]:
    """The means and the variances. A state with few frames is drawn to its whole tone's."""
    tones = np.array([tone for tone, _ in contours])
    wholes = np.array([sums[tones == tone].sum((0, 1)) for tone in tones])
    wholes += _PRIOR_FRAMES * _STANDARD
    sums = sums + _PRIOR_FRAMES * (wholes / wholes[:, :1])[:, None]
    counts, first, second = np.split(sums, [1, 3], 2)
    means = first / counts
    return means, np.maximum(second / counts - means**2, _LEAST_VARIANCE)
