"""Epitran's rules for a language in one script: rewrites, a map of letters, and more rewrites."""

import gzip
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

from .._text import plain_apostrophes
from ._codes import DATA

Rewrite = Sequence[str]  # what is replaced, by what, and the patterns before and after it


@dataclass(frozen=True)
class Rewrites:
    """All its text is decomposed, and in lower case."""

    ignored: str
    before: Sequence[Rewrite]
    sounds: Mapping[str, str]
    after: Sequence[Rewrite]

    @classmethod
    def from_description(cls, fields: Mapping[str, Any]) -> "Rewrites":
        """Read stored rules. Reading their file may have composed their accents."""
        decomposed = partial(unicodedata.normalize, "NFD")
        return cls(
            decomposed(fields["ignored"]),
            [list(map(decomposed, each)) for each in fields["before"]],
            {decomposed(letters): decomposed(said) for letters, said in fields["sounds"].items()},
            [list(map(decomposed, each)) for each in fields["after"]],
        )

    @cached_property
    def characters(self) -> frozenset[str]:
        """Those that it reads."""
        rewritten = (re.sub(r"\(\?P<\w+>|[][()|?*+.^$\\]", "", each[0]) for each in self.before)
        return frozenset(self.ignored + "".join([*self.sounds, *rewritten]))

    @cached_property
    def written(self) -> frozenset[str]:
        """The characters that it writes."""
        return frozenset("".join([*self.sounds.values(), *(each[1] for each in self.after)]))

    def prepared(self, word: str) -> str:
        """Give the word after the first rewrites."""
        word = "".join(self._own_form(each) for each in word if each not in self.ignored)
        return _rewritten(word, self._before)

    def mapped(self, prepared: str) -> list[tuple[str, bool]]:
        """Give the sounds of each group of letters, and whether the rules know the group.

        What they do not know is given unchanged.
        """
        groups = self._groups.findall(prepared)
        return [(self.sounds.get(g, g), g in self.sounds or g in self._passed) for g in groups]

    def finished(self, mapped: str) -> str:
        """Give the sounds after the last rewrites."""
        return _rewritten(mapped, self._after)

    def _own_form(self, character: str) -> str:
        if character in self.characters or not _is_apostrophe(character):
            return character
        return min(filter(_is_apostrophe, self.characters), default=character)

    @cached_property
    def _passed(self) -> frozenset[str]:
        """The characters that the first rewrites write or the last ones read."""
        texts = [*(each[1] for each in self.before), *(each[0] for each in self.after)]
        # Some maps leave j out, since IPA writes it alike.
        texts += [] if self.sounds.get("y") == "j" else ["j"]
        return frozenset(re.sub(r"\?P<\w+>", "", "".join(texts)))

    @cached_property
    def _groups(self) -> re.Pattern[str]:
        longest_first = sorted(self.sounds, key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, longest_first), "."]))

    @cached_property
    def _before(self) -> list[tuple[re.Pattern[str], str]]:
        return list(map(_compiled, self.before))

    @cached_property
    def _after(self) -> list[tuple[re.Pattern[str], str]]:
        return list(map(_compiled, self.after))


def _is_apostrophe(character: str) -> bool:
    return plain_apostrophes(character, letters_too=True) == "'"


def _compiled(rewrite: Rewrite) -> tuple[re.Pattern[str], str]:
    old, new, left, right = rewrite
    is_swap = "?P<sw1>" in old and "?P<sw2>" in old
    new = r"\g<sw2>\g<sw1>" if is_swap else new.replace("\\", "\\\\")
    pattern = f"(?P<left>{left})(?:{old})(?P<right>{right})"
    # Python warns of sets such as [a||b], whose meaning it may change one day.
    pattern = re.sub(r"\[[^][]*\]", lambda match: re.sub(r"\|+", "|", match[0]), pattern)
    return re.compile(pattern), rf"\g<left>{new}\g<right>"


def _rewritten(text: str, rewrites: Sequence[tuple[re.Pattern[str], str]]) -> str:
    for pattern, replacement in rewrites:
        text = pattern.sub(replacement, text)
    return unicodedata.normalize("NFD", text)


@cache
def all_rewrites() -> dict[str, Rewrites]:
    """Give the rules by language and script, as in `swa-Latn`."""
    stored = json.loads(gzip.decompress((DATA / "epitran.json.gz").read_bytes()))
    return {name: Rewrites(**fields) for name, fields in stored.items()}
