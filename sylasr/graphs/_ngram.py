"""Back-off language models: a bigram from text, and ARPA files of any order."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from sylasr._base import SylasrError, as_field, from_field, require
from sylasr._base.limits import NGRAMS, within
from ._symbols import EPSILON_NAMES

START = "<s>"
END = "</s>"
UNKNOWN = "<unk>"
NOT_WORDS = frozenset({START, END, UNKNOWN, *EPSILON_NAMES})
Ngram = tuple[str, ...]
Row = tuple[Sequence[str], float, float | None]  # words, log probability and log back-off weight

_LN10 = math.log(10)
_ARPA_ZERO = -99.0
_OTHER_LINES = 1000  # room for a file's comments, counts and headings
_BLOCK_CHARACTERS = 2**20
_WEIGHT = re.compile(r"(?:-?\d[-+\d.e]*)?")
_ARPA_START = re.compile(r"^[ \t]*\\data\\[ \t]*$", re.MULTILINE | re.IGNORECASE)


def is_arpa(text: str) -> bool:
    return "\\1-grams:" in text or bool(_ARPA_START.search(text))


def _has_lost_word(line: str, order: int) -> bool:
    """Whether a word of an n-gram was only invisible characters, which reading text removes."""
    columns = line.split("\t")
    if len(columns) not in (2, 3):
        return False
    words = columns[1].split(" ")
    return len(words) == order and "" in words and bool(_WEIGHT.fullmatch("".join(columns[2:])))


def arpa_rows(text: str, name: object) -> Iterator[Row]:
    """Read ARPA text line by line, from its `\\data\\` line on. `name` is for messages."""
    header = _ARPA_START.search(text)
    if header is None:
        raise SylasrError(f"{name} has no \\data\\ line, so it is not a whole ARPA file.")
    within(text.count("\n") - _OTHER_LINES, NGRAMS, name, "n-grams", "Prune it.")
    word_of = cache(_word_of)
    has_words = False
    order = 0
    first = text.count("\n", 0, header.end()) + 1
    for number, line in enumerate(_lines(text, header.end()), first):
        # Other kinds of space may be part of a word.
        fields = line.replace("\t", " ").split(" ")
        if "" in fields:
            fields = [field for field in fields if field]
            if not fields or _has_lost_word(line, order):
                continue
        if fields[0][0] == "\\":
            if fields[0].lower() == "\\end\\":
                require(has_words, f"{name} lists no words. Check its \\1-grams: section.")
                return
            if section := re.fullmatch(r"\\(\d{1,3})-grams:", fields[0].lower()):
                order = int(section[1])
                continue
        if not order and fields[0].lower() == "ngram":
            continue
        try:
            if not (order and order < len(fields) <= order + 2):
                raise ValueError(line)
            value = _natural_log(fields[0])
            backoff = _natural_log(fields[-1]) if len(fields) > order + 1 else None
        except ValueError:
            raise SylasrError(
                f"{name}, line {number}: expected a log probability, {order} word(s) and "
                f"perhaps a back-off weight, but found {line.strip()[:60]!r}. Mend the line."
            ) from None
        words = list(map(word_of, fields[1 : order + 1]))
        has_words = has_words or (order == 1 and words[0] not in NOT_WORDS)
        yield words, value, backoff
    raise SylasrError(f"{name} has no \\end\\ line, so it was cut short. Copy it again.")


def _lines(text: str, start: int) -> Iterator[str]:
    """Split a block at a time, since a list of millions of lines is several times their text."""
    while (end := text.find("\n", start + _BLOCK_CHARACTERS)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _word_of(field: str) -> str:
    word = from_field(field)
    return word.lower() if word.lower() in (START, END, UNKNOWN) else word


def _natural_log(field: str) -> float:
    value = float(field)
    if not value < math.inf:
        raise ValueError(field)
    return value * _LN10 if value > _ARPA_ZERO else -math.inf


def _discount(counts: Iterable[int]) -> float:
    times = Counter(counts)
    # The estimate is 0 or 1 if nothing occurs once or nothing twice, as in a list of commands.
    return times[1] / (times[1] + 2 * times[2]) if times[1] and times[2] else 0.5


@dataclass(frozen=True)
class NgramModel:
    """Natural logs of the listed n-grams' probabilities and of their back-off weights."""

    log_probabilities: dict[Ngram, float]
    backoffs: dict[Ngram, float]

    @property
    def vocabulary(self) -> list[str]:
        words = (ngram[0] for ngram in self.log_probabilities if len(ngram) == 1)
        return [word for word in words if word not in NOT_WORDS]

    def rows(self) -> Iterator[Row]:
        for ngram, value in self.log_probabilities.items():
            yield ngram, value, self.backoffs.get(ngram)

    def log_probability(self, history: Ngram, word: str) -> float:
        if (*history, word) in self.log_probabilities:
            return self.log_probabilities[(*history, word)]
        if not history:
            return -math.inf
        return self.backoffs.get(history, 0.0) + self.log_probability(history[1:], word)

    def perplexity(self, sentences: Iterable[Sequence[str]]) -> float:
        """The perplexity over the words that the model knows, and the ends of the sentences."""
        order = max(map(len, self.log_probabilities))
        logs = [
            self.log_probability((START, *words)[max(i + 2 - order, 0) : i + 1], word)
            for words in sentences
            for i, word in enumerate([*words, END])
            if (word,) in self.log_probabilities
        ]
        return math.exp(-sum(logs) / len(logs))

    @classmethod
    def bigram(
        cls, sentences: Iterable[Sequence[str]], vocabulary: Iterable[str] = ()
    ) -> "NgramModel":
        """Estimate a bigram by absolute discounting, n1 / (n1 + 2 n2), backing off to the unigram.

        Words of `vocabulary` that the sentences lack share as many counts as there are words seen
        once, with at most one each.
        """
        followers: dict[str, Counter[str]] = defaultdict(Counter)
        unigrams: dict[str, float] = defaultdict(float)
        for words in sentences:
            for before, after in zip([START, *words], [*words, END], strict=True):
                followers[before][after] += 1
                unigrams[after] += 1
        discount = _discount(count for counts in followers.values() for count in counts.values())
        absent = sorted(set(vocabulary) - unigrams.keys())
        once = max(sum(count == 1 for count in unigrams.values()), 1)
        unigrams |= dict.fromkeys(absent, min(once / max(len(absent), 1), 1.0))
        size = sum(unigrams.values())
        logs: dict[Ngram, float] = {(START,): -math.inf}
        logs |= {(word,): math.log(count / size) for word, count in unigrams.items()}
        backoffs: dict[Ngram, float] = {}
        for before, counts in followers.items():
            total = counts.total()
            seen = sum(unigrams[word] for word in counts)
            unseen = size - seen if len(counts) < len(unigrams) else 0.0
            taken = discount if unseen else 0.0
            logs |= {(before, word): math.log((n - taken) / total) for word, n in counts.items()}
            freed = taken * len(counts) / total
            backoffs[before,] = math.log(freed * size / unseen) if unseen else -math.inf
        return cls(logs, backoffs)

    @classmethod
    def kneser_ney(
        cls, sentences: Iterable[Sequence[str]], order: int, vocabulary: Iterable[str] = ()
    ) -> "NgramModel":
        """Estimate an interpolated model with one discount for each order, in back-off form.

        A word of `vocabulary` that the sentences lack counts as seen once, in the unigram alone.
        """
        tables: list[Counter[Ngram]] = [Counter() for _ in range(order + 1)]
        for words in sentences:
            padded = (START, *words, END)
            for end in range(2, len(padded) + 1):
                tables[min(end, order)][padded[max(end - order, 0) : end]] += 1
        # A lower order counts the distinct words that came before.
        for n in range(order, 1, -1):
            tables[n - 1].update(ngram[1:] for ngram in tables[n])
        tables[1].update(sorted({(word,) for word in vocabulary} - tables[1].keys()))
        size = tables[1].total()
        logs: dict[Ngram, float] = {(START,): -math.inf}
        logs |= {unigram: math.log(count / size) for unigram, count in tables[1].items()}
        backoffs = {}
        for table in tables[2:]:
            discount = _discount(table.values())
            kinds = Counter(ngram[:-1] for ngram in table)
            totals = Counter[Ngram]()
            for ngram, count in table.items():
                totals[ngram[:-1]] += count
            for ngram, count in table.items():
                lower = discount * kinds[ngram[:-1]] * math.exp(logs[ngram[1:]])
                logs[ngram] = math.log((count - discount + lower) / totals[ngram[:-1]])
            for history, total in totals.items():
                backoffs[history] = math.log(discount * kinds[history] / total)
        return cls(logs, backoffs)

    @classmethod
    def from_arpa(cls, text: str, name: object) -> "NgramModel":
        """Read ARPA text, from its `\\data\\` line on. `name` is the file, for messages."""
        model = cls({}, {})
        for words, value, backoff in arpa_rows(text, name):
            ngram = tuple(words)
            # Two spellings that differ only in what cannot be seen have become one word.
            if model.log_probabilities.get(ngram, -math.inf) > value:
                continue
            model.log_probabilities[ngram] = value
            if backoff is not None:
                model.backoffs[ngram] = backoff
        return model

    def to_arpa(self) -> str:
        def decimal(value: float) -> str:
            return f"{max(value / _LN10, _ARPA_ZERO):.6f}"

        sections = defaultdict(list)
        for ngram, value in self.log_probabilities.items():
            backoff = [decimal(self.backoffs[ngram])] if ngram in self.backoffs else []
            words = " ".join(map(as_field, ngram))
            sections[len(ngram)].append("\t".join([decimal(value), words, *backoff]))
        lines = ["\\data\\", *(f"ngram {n}={len(sections[n])}" for n in sorted(sections))]
        for order in sorted(sections):
            lines += ["", f"\\{order}-grams:", *sections[order]]
        return "\n".join([*lines, "", "\\end\\", ""])
