"""How far an error rate can be trusted. Utterances are taken to be independent."""

from collections.abc import Mapping

import numpy as np
import scipy

from ._error_rate import ErrorCounts

_RESAMPLES = 2000
_GROUP_LEVEL = 0.1


def bootstrap_interval(counts: Mapping[str, ErrorCounts]) -> tuple[float, float]:
    """The 95% interval of the error rate in percent, by resampling utterances. It is seeded."""
    table = np.array([(each.errors, each.tokens) for each in counts.values()])
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(table), size=len(table)) for _ in range(_RESAMPLES))
    errors, tokens = np.transpose([table[draw].sum(0) for draw in draws])
    low, high = np.percentile(100 * errors / np.maximum(tokens, 1), [2.5, 97.5])
    return float(low), float(high)


def sign_test(
    ours: Mapping[str, ErrorCounts], theirs: Mapping[str, ErrorCounts]
) -> tuple[int, int, float]:
    """The utterances where ours has fewer errors, those where it has more, and a two-sided p."""
    gaps = [counts.errors - theirs[key].errors for key, counts in ours.items()]
    better = sum(gap < 0 for gap in gaps)
    worse = sum(gap > 0 for gap in gaps)
    p = scipy.stats.binomtest(better, better + worse).pvalue if any(gaps) else 1
    return better, worse, float(p)


def t_test(ours: Mapping[str, float], theirs: Mapping[str, float]) -> float:
    """The two-sided p of a paired t-test, over the utterances that both have."""
    gaps = np.array([value - theirs[key] for key, value in ours.items() if key in theirs])
    if len(gaps) < 2 or not gaps.any():
        return 1.0
    error = max(scipy.stats.sem(gaps), 1e-12)  # ttest_rel would divide equal gaps by zero
    return float(2 * scipy.stats.t.sf(abs(gaps.mean()) / error, len(gaps) - 1))


def rank_groups(systems: Mapping[str, Mapping[str, float]]) -> dict[str, int]:
    """Groups from 1, the lowest mean first. No two in a group differ at the 90% level."""
    groups: list[list[str]] = []
    for name in sorted(systems, key=lambda name: np.mean([*systems[name].values()])):
        if not groups or any(t_test(systems[name], systems[o]) < _GROUP_LEVEL for o in groups[-1]):
            groups.append([])
        groups[-1].append(name)
    return {name: number for number, group in enumerate(groups, 1) for name in group}
