"""A model's own lexicon.txt, whose lines are written and read back exactly."""

import re
from collections.abc import Iterator, Mapping

from sylasr._base import PathLike, as_field, from_field, numbered_lines
from ._lexicon_file import VARIANT, parse_lexicon
from ._lexicon_rows import DECIMAL
from ._pronunciation import Entries, Noise, Pronunciation, is_noise, spoken

_NOISE = "sil # spn"  # which is silence to a reader that knows no noises
_USUAL_LINE = re.compile(r"^([^\s#;]\S*) ((?:1\.0|0\.0*[1-9]\d*) [^\s\d#][^#\n]*)$", re.MULTILINE)
_HASH_LINE = re.compile(r"^(##?) (1\.0|0\.0*[1-9]\d*) (\S.*)$", re.MULTILINE)
_ANY_LINE = re.compile(
    r"(?!;;;\S* |##? )(\S+)[ \t](1\.0|0\.0*[1-9]\d*|\d(?:\.\d+)?e-\d+) (?!\d*\.\d+( \S+){3})(\S.*)"
)


class SavedEntries(Mapping[str, list[Pronunciation]]):
    """Lines as `saved_text` writes them, parsed when asked for. Most of a dictionary never is."""

    def __init__(self, lines: list[tuple[str, str]]) -> None:
        self._lines: dict[str, str] = {}
        for word, rest in lines:
            self._lines[word] = f"{self._lines[word]}\n{rest}" if word in self._lines else rest

    def __getitem__(self, word: str) -> list[Pronunciation]:
        rows = map(str.split, self._lines[word].split("\n"))
        return [Pronunciation(spoken(row[1:]), float(row[0])) for row in rows]

    def __contains__(self, word: object) -> bool:
        return word in self._lines

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def symbols(self) -> set[str]:
        fields = set(" ".join(self._lines.values()).split())
        return {each for each in fields if spoken([each]) and not DECIMAL.fullmatch(each)}


def saved_text(entries: Mapping[str, list[Pronunciation]]) -> str:
    return "".join(_line(word, each) for word, variants in entries.items() for each in variants)


def _line(word: str, variant: Pronunciation) -> str:
    # Tabs keep a # or ;;; from beginning a comment, and (1) keeps a word's own (2).
    gap = "\t" if word.startswith(("#", ";;;")) else " "
    between = "\t" if "#" in variant.phones else " "
    word = f"{word}(1)" if word.endswith(")") and VARIANT.search(word) else word
    phones = _NOISE if isinstance(variant, Noise) else between.join(variant.written) or "sil"
    return f"{as_field(word, any_space=True)}{gap}{float(variant.probability)} {phones}\n"


def saved_entries(text: str, path: PathLike) -> Mapping[str, list[Pronunciation]]:
    """Read what `saved_text` wrote. Lines that a user has added may be in any other form."""
    lines = _USUAL_LINE.findall(text)
    if text[-1:] in "\n" and len(lines) == text.count("\n") and ") " not in text:
        is_plain = from_field(text) == text
        return SavedEntries(lines if is_plain else [(from_field(w), rest) for w, rest in lines])
    entries: Entries = {}
    added = []
    for number, line in numbered_lines(text):
        if not (match := _ANY_LINE.fullmatch(line)):
            if not line.startswith((";;;", "## ", "# ")):
                added.append((number, line))
            continue
        word, probability, _, phones = match.groups()
        kind = Noise if phones == _NOISE else Pronunciation
        variant = kind(spoken(phones.split(" # ")[0].split()), float(probability))
        entries.setdefault(from_field(VARIANT.sub("", word)), []).append(variant)
    # Older models have the word # before a space. Its phones tell it from a comment.
    for word, probability, phones in _HASH_LINE.findall(text):
        known = {phone for forms in entries.values() for each in forms for phone in each.phones}
        if known.issuperset(said := spoken(phones.split())):
            entries.setdefault(word, []).append(Pronunciation(said, float(probability)))
    for word, variants in parse_lexicon(added, path, None).items() if added else ():
        noises = [Noise(()) if is_noise(each) else each for each in variants]
        entries.setdefault(word, []).extend(noises)
    return entries
