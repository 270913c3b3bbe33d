"""Ordered rewrite rules, read from data. docs/pronunciation.md describes the notation."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sylasr._errors import SylasrError, require

Symbols = tuple[str, ...]
Choices = tuple[Symbols, ...]
Decision = tuple[int, bool]  # a rule's number, and whether it was applied at one site

EDGE = "#"
_ITEM = re.compile(r"\{[^{}]*\}\??|[^\s{}]+")
_MOST_DERIVATIONS = 24
_REACH = 200  # characters of left context, so that a long line takes linear time


@dataclass(frozen=True)
class Rule:
    """Patterns match text in which each symbol is followed by a space.

    Attributes:
        written: The symbols that it may write.
    """

    line: int
    written: frozenset[str]
    left: re.Pattern[str]
    target: re.Pattern[str]
    replacement: tuple[str | tuple[int, dict[str, str]], ...]

    def sites(self, text: str) -> Iterator[tuple[int, int, str]]:
        """Where it applies, from left to right without overlap, and what it writes there."""
        place = done = 0
        while place < len(text) and (match := self.target.search(text, place)):
            place = match.start() + 1
            inside = done <= match.start() and match.start() > 1 and match.end() < len(text)
            if inside and self.left.search(text, max(match.start() - _REACH, 0), match.start()):
                pieces = (
                    each if isinstance(each, str) else each[1][match[each[0]]]
                    for each in self.replacement
                )
                done = match.end()
                yield match.start(), done, "".join(pieces)


class Rules:
    """A rule file. `spell` turns a written symbol into symbols, as a Hangul block into letters."""

    def __init__(
        self,
        text: str,
        name: object = "the rules",
        classes: Mapping[str, Iterable[str]] | None = None,
        spell: Callable[[str], Symbols] = lambda symbol: (symbol,),
    ) -> None:
        self.text, self._spell = text, spell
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
                raise SylasrError(
                    f"{name}, line {number}: {error}. A rule is: name: from -> to / left _ right"
                ) from None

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
            replacement.append(
                (group, dict(zip(map(_text, old), map(_text, choices), strict=True)))
            )
        groups = "".join(f"({self._pattern([each])})" for each in source)
        self.rules.append(
            Rule(
                number,
                frozenset(s for item in result for each in self._choices(item) for s in each),
                re.compile(rf"(?<= ){self._pattern(left)}\Z"),
                re.compile(f"(?<= ){groups}(?={self._pattern(right)})"),
                tuple(replacement),
            )
        )

    def _choices(self, item: str) -> Choices:
        found: list[Symbols] = []
        members = item.removesuffix("?").strip("{} ").split()
        require(members, "a set is empty")
        for member in members:
            if member.startswith("@") and len(member) > 1:
                require(member[1:] in self._classes, f"there is no class {member}")
                found += self._classes[member[1:]]
            else:
                found.append(() if member == "0" else self._spell(member))
        return (*found, ()) if item.endswith("?") else tuple(found)

    def _pattern(self, items: Sequence[str]) -> str:
        sets = (sorted(self._choices(item), key=len, reverse=True) for item in items)
        # A class may be empty in a small phone set, and then matches nothing.
        options = ("|".join(re.escape(_text(s)) for s in each) if each else "(?!)" for each in sets)
        return "".join(f"(?:{each})" for each in options)

    def apply(self, symbols: Sequence[str]) -> Symbols:
        """Each rule in turn, everywhere it fits."""
        text = " " + _text([EDGE, *symbols, EDGE])
        for rule in self.rules:
            for start, end, new in reversed(list(rule.sites(text))):
                text = text[:start] + new + text[end:]
        return tuple(text.split()[1:-1])

    def derive(self, symbols: Sequence[str]) -> dict[Symbols, tuple[Decision, ...]]:
        """What the rules may give if each is optional at each site. The input comes first.

        Where that is very many forms, those that need the fewest changes are kept.
        """
        forms: dict[str, tuple[Decision, ...]] = {" " + _text([EDGE, *symbols, EDGE]): ()}
        for number, rule in enumerate(self.rules):
            grown: list[tuple[str, tuple[Decision, ...]]] = []
            for text, decisions in forms.items():
                own = [(text, decisions)]
                for start, end, new in reversed(list(rule.sites(text))):
                    kept = [(form, (*made, (number, False))) for form, made in own]
                    changed = [(f[:start] + new + f[end:], (*m, (number, True))) for f, m in own]
                    own = sorted(kept + changed, key=_changes)[:_MOST_DERIVATIONS]
                grown += own
            forms = {}
            for text, decisions in sorted(grown, key=_changes)[:_MOST_DERIVATIONS]:
                forms.setdefault(text, decisions)
        found = {tuple(text.split()[1:-1]): decisions for text, decisions in forms.items()}
        return {form: decisions for form, decisions in found.items() if form}


def _text(symbols: Iterable[str]) -> str:
    return "".join(f"{symbol} " for symbol in symbols)


def _changes(derivation: tuple[str, tuple[Decision, ...]]) -> int:
    return sum(applied for _, applied in derivation[1])
