"""Pronunciation variants: made by optional rules, and weighted by counts from forced alignment."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ._rules import Context, Decision, Rules, Symbols

Forms = dict[Symbols, float]
_Derivations = dict[Symbols, tuple[float, tuple[Decision, ...]]]  # with the base form's weight
_PRIOR_TOKENS = 3.0  # a word said once or twice follows the rules' rates more than its own counts


@dataclass(frozen=True)
class Variation:
    """How words vary. With no `rates`, all the rules' forms are equally likely, as counting needs.

    Attributes:
        rates: For each rule, the share of its sites where it applies.
        threshold: The least probability of a variant. The first base form is always kept.
        learned: The variants of the words that were counted.
    """

    rules: Rules | None = None
    rates: tuple[float, ...] | None = None
    threshold: float = 0.0
    learned: Mapping[str, Forms] = field(default_factory=dict)

    def vary(self, base: Forms, context: Context | None = None) -> Forms:
        """The variants of an uncounted word, or of phones in a context. The likeliest weighs 1."""
        if self.rules is None or not base:
            return base
        if self.rates is None:
            return dict.fromkeys(self._derivations(base, context), 1.0)
        return self.pruned(self.expected(base, context))

    def _derivations(self, base: Forms, context: Context | None = None) -> _Derivations:
        derivations: _Derivations = {}
        for form, weight in base.items():
            derived = self.rules.derive(form, context) if self.rules else {form: ()}
            for each, decisions in derived.items():
                if each == form or each not in base:
                    derivations.setdefault(each, (weight, decisions))
        return derivations

    def expected(self, base: Forms, context: Context | None = None) -> Forms:
        """The probabilities that the rates alone give to the variants."""
        rates = self.rates or ()
        weights = {
            form: weight * math.prod(rates[n] if used else 1 - rates[n] for n, used in decisions)
            for form, (weight, decisions) in self._derivations(base, context).items()
        }
        return {form: weight / sum(weights.values()) for form, weight in weights.items()}

    def pruned(self, forms: Forms) -> Forms:
        best = max(forms.values())
        least = min(self.threshold, best)
        # The base form is what careful speech has, however rare it was in training.
        kept = {form: p for form, p in forms.items() if p >= least or form == next(iter(forms))}
        return {form: round(max(p, least) / best, 4) or 1e-4 for form, p in kept.items()}

    def learn(
        self, counts: Mapping[str, Counter[Symbols]], base: Callable[[str], Forms], threshold: float
    ) -> "Variation":
        """A copy with rates and variants, from how often each word was said in each way."""
        made: Counter[Decision] = Counter()
        for word, heard in counts.items():
            for form, (_, decisions) in self._derivations(base(word)).items():
                for decision in decisions:
                    made[decision] += heard[form]
        numbers = range(len(self.rules.rules) if self.rules else 0)
        rates = tuple((made[n, True] + 0.1) / (made[n, True] + made[n, False] + 2) for n in numbers)
        rated = replace(self, rates=rates, threshold=threshold)
        learned = {}
        for word, heard in counts.items():
            total = heard.total() + _PRIOR_TOKENS
            expected = rated.expected(base(word)).items()
            smoothed = {form: (heard[form] + _PRIOR_TOKENS * p) / total for form, p in expected}
            learned[word] = rated.pruned(smoothed)
        return replace(rated, learned=learned)
