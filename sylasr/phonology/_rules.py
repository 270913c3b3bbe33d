"""Ordered rewrite rules, read from data. docs/pronunciation.md describes the notation."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sylasr._base import SylasrError, require
from ._phone_set import PhoneSet

Symbols = tuple[str, ...]
Choices = tuple[Symbols, ...]
Context = tuple[Symbols, Symbols]  # what stands before and after, and cannot change
Decision = tuple[int, bool]  # a rule's number, and whether it was applied at one site
Derived = dict[Symbols, tuple[Decision, ...]]

EDGE = "#"
_ITEM = re.compile(r"\{[^{}]*\}\??|[^\s{}]+")
_MOST_DERIVATIONS = 24
_REACH = 200  # characters of left context, so that a long line takes linear time


@dataclass(frozen=True)
class Rule:
    """One rule. Its patterns match text in which each symbol is followed by a space."""

    line: int
    written: frozenset[str]  # the symbols that it may write
    left: re.Pattern[str]
    target: re.Pattern[str]
    replacement: tuple[str | tuple[int, dict[str, str]], ...]  # text, or a group and its table

    def sites(self, text: str, first: int, last: int) -> Iterator[tuple[int, int, str]]:
        """Where it applies in `text[first:last]`, with `last` negative, and what it writes."""
        place = 0
        while place < len(text) and (match := self.target.search(text, place)):
            place = match.start() + 1
            inside = first <= match.start() and match.end() <= len(text) + last
            if inside and self.left.search(text, max(match.start() - _REACH, 0), match.start()):
                pieces = (p if isinstance(p, str) else p[1][match[p[0]]] for p in self.replacement)
                first = match.end()
                yield match.start(), match.end(), "".join(pieces)


class Rules:
    """A rule file. `spell` turns a written symbol into symbols, as a syllable into its letters."""

    def __init__(
        self,
        text: str,
        name: object = "the rules",
        classes: Mapping[str, Iterable[str]] | None = None,
        spell: Callable[[str], Symbols] = lambda symbol: (symbol,),
    ) -> None:
        self.text = text
        self._spell = spell
        self._contexts: dict[str, list[list[Choices]]] = {"left": [], "right": []}
        self._stand_ins: dict[tuple, str] = {}
        self._classes: dict[str, Choices] = {
            key: tuple((each,) for each in members) for key, members in (classes or {}).items()
        }
        self.rules: list[Rule] = []
        for number, line in enumerate(text.split("\n"), 1):
            if not line.strip() or line.lstrip().startswith(";"):
                continue
            try:
                self._read(line.split(" ; ")[0], number)
            except ValueError as error:
                form = "A rule is: name: from -> to / left _ right"
                raise SylasrError(f"{name}, line {number}: {error}. {form}") from None

    def _read(self, line: str, number: int) -> None:
        if definition := re.fullmatch(r"\s*@(\w+)\s*\+?=(.*)", line):
            known = self._classes.get(definition[1], ()) if "+=" in line else ()
            self._classes[definition[1]] = known + self._choices(definition[2])
            return
        parts = re.fullmatch(r"([^:]+):(.+?)->(.+?)(?:\s/((?:\s.*)?)\s_((?:\s.*)?))?", line.strip())
        if parts is None or _ITEM.sub("", line).strip():
            raise ValueError(f"cannot read {line.strip()!r}")
        source, result, left, right = (_ITEM.findall(each or "") for each in parts.groups()[1:])
        source, result = ([] if each == ["0"] else each for each in (source, result))
        require(source or left or right, "a rule that inserts needs a context")
        sets = [(n, self._choices(each)) for n, each in enumerate(source, 1) if each[0] in "{@"]
        replacement: list[str | tuple[int, dict[str, str]]] = []
        for item in result:
            choices = self._choices(item)
            if item[0] not in "{@":
                replacement.append(_text(choices[0]))
                continue
            require(sets, f"{item} has no set to pair with before ->")
            group, old = sets.pop(0)
            require(len(old) == len(choices), f"{item} must have {len(old)} members")
            pairs = zip(map(_text, old), map(_text, choices), strict=True)
            replacement.append((group, dict(pairs)))
        self._contexts["left"].append(list(map(self._choices, left)))
        self._contexts["right"].append(list(map(self._choices, right)))
        groups = "".join(f"({self._pattern([each])})" for each in source)
        written = frozenset(s for item in result for each in self._choices(item) for s in each)
        before = re.compile(rf"(?<= ){self._pattern(left)}\Z")
        target = re.compile(f"(?<= ){groups}(?={self._pattern(right)})")
        self.rules.append(Rule(number, written, before, target, tuple(replacement)))

    def _choices(self, item: str) -> Choices:
        choices: list[Symbols] = []
        members = item.removesuffix("?").strip("{} ").split()
        require(members, "a set is empty")
        for member in members:
            if member.startswith("@") and len(member) > 1:
                require(member[1:] in self._classes, f"there is no class {member}")
                choices += self._classes[member[1:]]
            else:
                choices.append(() if member == "0" else self._spell(member))
        return (*choices, ()) if item.endswith("?") else tuple(choices)

    def _pattern(self, items: Sequence[str]) -> str:
        sets = (sorted(self._choices(item), key=len, reverse=True) for item in items)
        # A class may be empty in a small phone set, and then matches nothing.
        options = ("|".join(re.escape(_text(s)) for s in each) if each else "(?!)" for each in sets)
        return "".join(f"(?:{each})" for each in options)

    def context(self, side: str, symbols: Sequence[str]) -> Symbols:
        """As much as the rules can tell of the rest of a word, `left` or `right` of a site.

        Symbols that they treat alike share a stand-in, so that many words have one context.
        """
        reach = max([1, *map(len, self._contexts[side])])
        near = [EDGE, *symbols][-reach:] if side == "left" else [*symbols, EDGE][:reach]
        sets = [choices for items in self._contexts[side] for choices in items]
        kinds = ((side, *((symbol,) in each for each in sets)) for symbol in near)
        return tuple(map(self._stand_ins.setdefault, kinds, near))

    def apply(self, symbols: Sequence[str]) -> Symbols:
        """What the rules give if each applies in turn, everywhere it fits."""
        text, first, last = _framed(symbols)
        for rule in self.rules:
            for start, end, new in reversed(list(rule.sites(text, first, last))):
                text = text[:start] + new + text[end:]
        return tuple(text[first:last].split())

    def derive(self, symbols: Sequence[str], context: Context | None = None) -> Derived:
        """What the rules may give if each is optional at each site. The input comes first.

        Where that is very many forms, those that need the fewest changes are kept. With no
        `context`, the symbols are a whole word, which cannot vanish.
        """
        text, first, last = _framed(symbols, context)
        forms: dict[str, tuple[Decision, ...]] = {text: ()}
        for number, rule in enumerate(self.rules):
            grown: list[tuple[str, tuple[Decision, ...]]] = []
            for text, decisions in forms.items():
                ways = [(text, decisions)]
                for start, end, new in reversed(list(rule.sites(text, first, last))):
                    kept = [(form, (*made, (number, False))) for form, made in ways]
                    changed = [(f[:start] + new + f[end:], (*m, (number, True))) for f, m in ways]
                    ways = sorted(kept + changed, key=_changes)[:_MOST_DERIVATIONS]
                grown += ways
            forms = {}
            for text, decisions in sorted(grown, key=_changes)[:_MOST_DERIVATIONS]:
                forms.setdefault(text, decisions)
        derived = {tuple(text[first:last].split()): made for text, made in forms.items()}
        return {form: decisions for form, decisions in derived.items() if form or context}


def read_rules(text: str, name: object, phone_set: PhoneSet, lenient: bool = False) -> Rules:
    """Rules over phones. One that writes any other is an error or, if `lenient`, is left out."""
    rules = Rules(text, name, phone_set.classes)
    lines = dict(enumerate(text.split("\n"), 1))
    for rule in rules.rules:
        if lacking := rule.written - set(phone_set.phones):
            fault = f"the lexicon has no phone {min(lacking)!r}. Correct the rule."
            require(lenient, f"{name}, line {rule.line}: {fault}")
            del lines[rule.line]
    return Rules("\n".join(lines.values()), name, phone_set.classes) if lenient else rules


def _framed(symbols: Sequence[str], context: Context | None = None) -> tuple[str, int, int]:
    """Symbols as text, in their context or as a word, and the bounds of their slice of it."""
    before, after = map(_text, context or ([EDGE], [EDGE]))
    return f" {before}{_text(symbols)}{after}", 1 + len(before), -len(after)


def _text(symbols: Iterable[str]) -> str:
    return "".join(f"{symbol} " for symbol in symbols)


def _changes(derivation: tuple[str, tuple[Decision, ...]]) -> int:
    return sum(applied for _, applied in derivation[1])
