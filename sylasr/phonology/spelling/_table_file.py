"""Reads a spelling table, or an orthography profile. docs/spelling.md describes both."""

import csv
import re
from collections.abc import Iterator

from sylasr._base import PathLike, SylasrError, log, read_text, require
from .._rules import EDGE, Symbols
from ._table import Context, Row, Table

_FORM = "A line is: letters phone phone ... [/ left _ right]"
_SILENT = ("0", "∅", "NULL", "-")
_LETTER_COLUMNS = ("grapheme", "graphemes", "orth", "orthography", "letter", "letters", "spelling")
_SOUND_COLUMNS = ("ipa", "phoneme", "phonemes", "phone", "phones", "phon", "sound", "sounds")
_OTHER_COLUMNS = re.compile(r"frequency|count|code ?points?|examples?|comments?|notes?|name")
_COMMENT = re.compile(r"^\s*[#;].*|\s[#;]\s[^_]*$")
_CLASS = re.compile(r"(@\w+)\s*=\s+(.+)")
_ITEM = re.compile(r"\{[^{}]*\}\??|[^\s{}]+|\S")
_DOTTED_CIRCLE = "◌"  # it carries an accent that stands alone
_MOST_TITLES = 10
_MOST_ROWS = 20_000
_MOST_LETTERS = 100

Lines = list[tuple[int, str]]


def read_table(path: PathLike) -> Table:
    text = read_text(path).replace(_DOTTED_CIRCLE, "")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    require(len(lines) <= _MOST_ROWS, f"{path} is too long for a spelling table. Try --lexicon.")
    reader, lines = _reader(lines)
    rows: dict[tuple, tuple[int, Row]] = {}
    for number, line in lines:
        try:
            for row in reader.rows(line):
                if not 0 < len(row.letters) <= _MOST_LETTERS or len(row.letters.split()) > 1:
                    raise ValueError(f"{row.letters[:40]!r} cannot be the letters of one word")
                first, known = rows.setdefault((row.letters, row.left, row.right), (number, row))
                if known.sounds != row.sounds:
                    raise ValueError(
                        f"{row.letters!r} has other sounds in line {first}, so one needs a context"
                    )
        except (ValueError, csv.Error) as error:
            raise SylasrError(f"{path}, line {number}: {error}. {reader.form}") from None
    said = ["".join(row.sounds) for _, row in rows.values() if row.sounds]
    require(2 * sum(map(str.isdigit, said)) < len(said), f"{path} gives no sounds. {reader.form}")
    return Table(row for _, row in rows.values())


def _reader(lines: Lines) -> "tuple[_PlainReader | _ProfileReader, Lines]":
    """Choose by whether there is a header, which may be below titles. Give the lines to read."""
    for place, (_, line) in enumerate(lines[:_MOST_TITLES]):
        if reader := _profile_reader(line):
            return reader, lines[place + 1 :]
    return _PlainReader(), lines


def _sounds(text: str) -> Symbols:
    """Give the phones, without the slashes or brackets that may be around them."""
    text = text.strip()
    if re.fullmatch(r"/[^/]+/|\[[^][]+\]", text):
        text = text[1:-1]
    symbols = tuple(each for each in text.split() if each not in _SILENT)
    if odd := next((each for each in symbols if re.search("[,;/]|^(_|~|->?|=|→)$", each)), None):
        raise ValueError(f"{odd!r} is no phone, and each line gives one way to say its letters")
    return symbols


class _PlainReader:
    form = _FORM

    def __init__(self) -> None:
        self._classes: dict[str, list[str]] = {}

    def rows(self, line: str) -> Iterator[Row]:
        # After a context's _, a # is the end of the word.
        line = re.sub(r"\s;\s.*" if re.search(r"\s/\s", line) else r"\s[#;]\s.*", "", line).strip()
        if definition := _CLASS.fullmatch(line):
            self._classes[definition[1]] = self._choices(definition[2])
            return
        rule, *contexts = re.split(r"\s/\s+(?=.*_)", line, maxsplit=1)
        if len(rule.split()) == 1 and (cells := re.fullmatch("([^,;]+)[,;]([^,;]+)", rule)):
            rule = " ".join(cells.groups())
        letters, *said = rule.split(maxsplit=1)
        if not said:
            raise ValueError(f"{letters[:40]!r} has no phones. Write 0 if it is silent")
        sides = contexts[0].split("_") if contexts else ["", ""]
        if len(sides) != 2:
            raise ValueError("a context has one _")
        sounds = _sounds(re.sub(r"^(->|→|=)\s+", "", said[0]))
        yield Row(letters, sounds, self._context(sides[0]), self._context(sides[1]))

    def _context(self, text: str) -> Context:
        places = []
        for item in _ITEM.findall(text):
            is_optional = item.endswith("?") and item[0] in "{@"
            choices = self._choices((item[:-1] if is_optional else item).strip("{}"))
            if not choices or "[" in item:
                raise ValueError(f"{item!r} is no set of letters, such as {{e i}}")
            places.append((*choices, "") if is_optional else tuple(choices))
        return tuple(places)

    def _choices(self, text: str) -> list[str]:
        choices = []
        for each in text.replace(",", " ").split():
            if re.fullmatch(r"@\w+", each) and each not in self._classes:
                raise ValueError(f"{each} is not defined above, as in `{each} = a e i`")
            choices += self._classes.get(each, [each])
        return list(dict.fromkeys(choices))


class _ProfileReader:
    """Reads columns under a header, as the `segments` package and spreadsheets write them."""

    form = "Each row gives letters, and their phones with spaces between them."

    def __init__(self, delimiter: str, letters: int, sounds: int) -> None:
        self._delimiter = delimiter
        self._letters = letters
        self._sounds = sounds

    def rows(self, line: str) -> Iterator[Row]:
        cells = _cells(line, self._delimiter)
        cells += [""] * (max(self._letters, self._sounds) + 1 - len(cells))
        letters = cells[self._letters]
        if letters in ("", "^", "$"):
            return
        left = ((EDGE,),) if letters.startswith("^") else ()
        right = ((EDGE,),) if letters.endswith("$") else ()
        letters = letters.removeprefix("^").removesuffix("$")
        said = letters if self._sounds == self._letters else cells[self._sounds]
        # Lexibank writes a source's symbol before a slash, and + or _ between morphemes.
        symbols = (re.sub(r"^[^/]+/(?=[^/]+$)", "", each) for each in said.split())
        sounds = _sounds(" ".join(each for each in symbols if each not in ("+", "_")))
        if len(letters.split()) == 1:
            yield Row(letters, sounds, left, right)
        else:
            log.warning("Words are spelt one by one, so the row %r is passed over.", letters)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split(maxsplit=1)
    is_bare = delimiter == "\t" and not re.search(r'(^|\t)"[^\t]+"(\t|$)', line)
    cells = (
        line.split("\t") if is_bare else next(csv.reader([line], delimiter=delimiter, strict=True))
    )
    return [each.strip() for each in cells]


def _profile_reader(header: str) -> _ProfileReader | None:
    delimiter = next((each for each in "\t,;" if each in header), " ")
    names = [each.strip(' "').lower() for each in header.strip(" ").split(delimiter)]
    names = [each for each in names if each] if delimiter == " " else names
    letters = next((names.index(each) for each in _LETTER_COLUMNS if each in names), None)
    is_title = delimiter == " " and not {*names} <= {*_LETTER_COLUMNS, *_SOUND_COLUMNS}
    if letters is None or is_title:
        return None
    others = (n for n, name in enumerate(names) if name and not _OTHER_COLUMNS.fullmatch(name))
    named = (names.index(each) for each in _SOUND_COLUMNS if each in names)
    sounds = next(named, next((n for n in others if n != letters), letters))
    return _ProfileReader("\t" if len(names) == 1 else delimiter, letters, sounds)
