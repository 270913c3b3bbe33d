"""Names for labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import overload

from sylasr._base import PathLike, SylasrError, as_field, from_field, read_text, require

EPSILON_NAME = "<eps>"
EPSILON_NAMES = frozenset({EPSILON_NAME, "<epsilon>", "<EPS>"})
_MOST_LISTED = 10


class SymbolTable:
    """Names for a graph's labels. `table[label]` gives a symbol, and `table[symbol]` a label.

    Label 0 is epsilon, except in a table of score columns, where it names the first column.
    Iterating gives the symbols in the order of their labels.

    Args:
        symbols: Those of the labels 1, 2 and so on, or a mapping from labels to symbols.
    """

    def __init__(self, symbols: Iterable[str] | Mapping[int, str]) -> None:
        require(not isinstance(symbols, str), "a symbol table takes a list, not one string")
        if not isinstance(symbols, Mapping):
            names = list(symbols)
            symbols = dict(enumerate(names, 0 if names and names[0] in EPSILON_NAMES else 1))
        require(
            all(isinstance(name, str) for name in symbols.values())
            and all(0 <= label < 2**31 - 2 for label in symbols),
            "a symbol table maps labels of 0 or more to strings",
        )
        self._symbols = dict(sorted({0: EPSILON_NAME, **symbols}.items()))
        self._labels = {symbol: label for label, symbol in self._symbols.items()}
        if len(self._labels) < len(self._symbols):
            repeated = [name for name, n in Counter(self._symbols.values()).items() if n > 1]
            raise SylasrError(f"each symbol must stand once, but {listed(repeated)} recur")

    @overload
    def __getitem__(self, key: int) -> str: ...
    @overload
    def __getitem__(self, key: str) -> int: ...
    def __getitem__(self, key: int | str) -> int | str:
        return self._labels[key] if isinstance(key, str) else self._symbols[int(key)]

    def __contains__(self, key: object) -> bool:
        return key in (self._labels if isinstance(key, str) else self._symbols)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._symbols)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, SymbolTable) and self._symbols == other._symbols)

    def __repr__(self) -> str:
        return f"<SymbolTable: {listed(self)}>"

    def items(self) -> Iterable[tuple[int, str]]:
        """The pairs of label and symbol."""
        return self._symbols.items()

    @property
    def has_epsilon(self) -> bool:
        """Whether label 0 is epsilon, and not a column."""
        return self._symbols[0] in EPSILON_NAMES

    def names_all_to(self, label: int) -> bool:
        """Whether the table has no gap, and reaches `label`."""
        return label <= next(reversed(self._symbols)) == len(self) - 1

    def find(self, symbol: str) -> int | None:
        """The label of `symbol`, or failing that, of the same symbol in another case."""
        return self._labels.get(symbol, self._by_folded.get(symbol.casefold()))

    @cached_property
    def _by_folded(self) -> dict[str, int]:
        return {symbol.casefold(): label for label, symbol in reversed(self._symbols.items())}

    @classmethod
    def read(cls, path: PathLike) -> SymbolTable:
        """Read lines of `symbol label`, as OpenFst, Kaldi and k2 write them."""
        symbols: dict[int, str] = {}
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if not (line := line.rstrip(" \t")):
                continue
            symbol, _, label = line.replace("\t", " ").rpartition(" ")
            require(
                symbol and label.isdecimal() and len(label) < 10 and int(label) not in symbols,
                f"{path}, line {number}: expected a symbol and a label of its own, but found "
                f"{line.strip()[:60]!r}. Mend the line.",
            )
            symbols[int(label)] = from_field(symbol.strip(" ")) or " "
        require(symbols, f"{path} holds no symbols. Give it lines of: symbol label")
        try:
            return cls(symbols)
        except SylasrError as error:
            raise SylasrError(f"{path}: {error}. Mend the file.") from None

    def to_str(self) -> str:
        """The text that `read` and k2 read."""
        return "".join(f"{as_field(symbol)} {label}\n" for label, symbol in self._symbols.items())


Symbols = SymbolTable | Iterable[str] | Mapping[int, str]


def as_table(symbols: Symbols | None) -> SymbolTable | None:
    return symbols if symbols is None or isinstance(symbols, SymbolTable) else SymbolTable(symbols)


def listed(symbols: Iterable[str]) -> str:
    """The first few symbols, for a message."""
    names = list(map(repr, symbols))
    return ", ".join(names[:_MOST_LISTED]) + (" ..." if len(names) > _MOST_LISTED else "")
