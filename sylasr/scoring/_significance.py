"""How far an error rate can be trusted. Utterances are taken to be independent."""

from collections.abc import Mapping

import numpy as np

from sylasr.scoring._error_rate import ErrorCounts

_RESAMPLES = 2000


def bootstrap_interval(counts: Mapping[str, ErrorCounts]) -> tuple[float, float]:
    """The 95% interval of the error rate in percent, by resampling utterances. It is seeded."""
    table = np.array([(each.errors, each.tokens) for each in counts.values()])
    rng = np.random.default_rng(0)
    totals = np.array(
        [table[rng.integers(len(table), size=len(table))].sum(0) for _ in range(_RESAMPLES)]
    )
    low, high = np.percentile(100 * totals[:, 0] / np.maximum(totals[:, 1], 1), [2.5, 97.5])
    return float(low), float(high)


def sign_test(
    ours: Mapping[str, ErrorCounts], theirs: Mapping[str, ErrorCounts]
) -> tuple[int, int, float]:
    """The utterances where ours has fewer errors, those where it has more, and a two-sided p."""
    from scipy.stats import binomtest

    gaps = [counts.errors - theirs[key].errors for key, counts in ours.items()]
    better, worse = sum(gap < 0 for gap in gaps), sum(gap > 0 for gap in gaps)
    return better, worse, float(binomtest(better, better + worse).pvalue) if any(gaps) else 1.0
