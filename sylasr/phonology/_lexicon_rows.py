"""A lexicon's lines as words and fields, whether spaces, tabs or commas part them."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from operator import itemgetter

Line = tuple[int, str]  # its number, and its text
Row = tuple[int, str, list[str]]  # a line's number, its word, and the fields that follow
Report = Callable[[int, str], None]  # takes a faulty line's number and its fault

DECIMAL = re.compile(r"-?(\d*[.,]\d+|\d+\.|\d+(?=[eE][-+]\d))([eE][-+]?\d+)?")
NUMBER = re.compile(rf"{DECIMAL.pattern}|\d+")
ARPABET = re.compile(r"[A-Z]{1,2}[012]?")
TONE = re.compile(r"\d|[1-5]{2,3}")
COLUMN = "\t"  # a field that stands after a number which had a column to itself

_COLUMN_NAMES = {
    "word": r"(head|key)?words?|orth\w*|spelling|graphemes?|lemma|lexeme|entry|form|token|term",
    "phones": r"pron\w*|phon\w*|ipa|(x-?)?sampa|arpabet|transcription|segments",
    "weight": r"prob(ability)?|weight",
}
_MOST_TITLE_LINES = 5
_FEW_LINES = 20  # too few to show which phones there are
_NO_BREAK_SPACES = "\xa0\u2007\u202f"
_FIRST_FIELD = re.compile(rf'"[^"]+"(?=\s)|(?:\S|[{_NO_BREAK_SPACES}](?=\S))+')
_COMMENT = re.compile(r"\s(?:#\s|#(?=[^\W\d]{2})|;;;|//\s)")
SAVED_WEIGHT = re.compile(r" (1\.0|0\.\d+) ")
_DECIMAL_COMMA = re.compile(r"\S+\s+\d,\d")


def read_rows(lines: Sequence[Line], report: Report) -> list[Row]:
    """The entries among the lines, without comments, titles or a header."""
    lines = [
        line for line in lines if line[1][0] not in "#; \t" or not _is_comment(line[1].strip())
    ]
    delimiter = _delimiter([text for _, text in lines[:200]])
    if delimiter:
        lines = _with_tabs(lines, delimiter, report)
    lines, is_arranged = _by_header(lines, report)
    rows = []
    harder = []
    for number, text in lines:
        # Nearly every line is only a word, a space or a tab, and its phones.
        first, tab, rest = text.partition("\t")
        is_simple = first.isprintable() and (not tab or (first.isalpha() and rest.isprintable()))
        if is_simple and not ("#" in text or '"' in text or ";;;" in text or "//" in text):
            word, *fields = text.split()
            rows.append((number, word, fields))
        else:
            harder.append((number, text))
    if harder:
        is_table = 2 * sum("\t" in text.strip() for _, text in lines) >= len(lines)
        rows += _HardLines(harder, rows, is_table, bool(delimiter) or is_arranged, report).rows()
        rows.sort(key=itemgetter(0))
    return rows


def _is_comment(text: str) -> bool:
    """`#` alone may be a word, if a tab follows it, and so may `#HASH-MARK`."""
    is_entry = re.match(r"\S+\t\d", text)
    return not is_entry and (text.startswith((";;;", "## ", "# ", "###")) or not text.strip("#"))


def _delimiter(texts: Sequence[str]) -> str | None:
    """The comma or semicolon that parts the columns of nearly all these lines, if one does."""
    if texts and (named := re.fullmatch(r"sep=([,;])", texts[0])):
        return named[1]
    texts = [_COMMENT.split(text)[0] for text in texts]

    def lines_with(delimiter: str) -> int:
        pattern = re.compile(rf'(?:"[^"]*" *|[^"\t{delimiter}]*){delimiter}(?!.*\t)')
        return sum(bool(pattern.match(each)) and not _DECIMAL_COMMA.match(each) for each in texts)

    best = max(";,", key=lines_with)
    return best if 2 * lines_with(best) > len(texts) else None


def _with_tabs(lines: Iterable[Line], delimiter: str, report: Report) -> list[Line]:
    """A spreadsheet's rows, with tabs between their cells."""
    tabbed = []
    for number, text in lines:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            report(number, f"it is no row of a table ({error}). Mend it.")
            continue
        if any(map(str.strip, cells)) and text != f"sep={delimiter}":
            tabbed.append((number, "\t".join(cell.replace("\t", " ") for cell in cells)))
    return tabbed


def _header(text: str) -> dict[str, int] | None:
    """The places of the columns that matter, if this line names them."""
    names = [each.strip('" ').lower() for each in text.split("\t" if "\t" in text else None)]
    places = {}
    for place, name in reversed(list(enumerate(names))):
        for column, pattern in _COLUMN_NAMES.items():
            if re.fullmatch(rf"(?:{pattern})(?:[ _(].*)?", name):
                places[column] = place
    is_whole = "\t" in text or len(places) == len(names)
    return places if is_whole and {"word", "phones"} <= places.keys() else None


def _by_header(lines: Sequence[Line], report: Report) -> tuple[Sequence[Line], bool]:
    """The lines below a header, with just the columns that it names, and whether there is one."""
    headers = (_header(text) for _, text in lines[: _MOST_TITLE_LINES + 1])
    place, columns = next(((i, each) for i, each in enumerate(headers) if each), (0, None))
    if columns is None:
        return lines, False
    header = lines[place][1]
    body = [line for line in lines[place + 1 :] if line[1] != header]
    if "\t" not in header:
        return body, False
    order = [columns[name] for name in ("word", "weight", "phones") if name in columns]
    is_last = columns["phones"] == header.rstrip().count("\t")
    arranged = []
    for number, text in body:
        cells = text.split("\t")
        if is_last:  # each phone may have a cell
            cells[columns["phones"] :] = [" ".join(cells[columns["phones"] :])]
        if len(cells) <= max(order) or not cells[order[0]].strip():
            report(number, "it lacks a word or its phones in the columns that the header names.")
        else:
            arranged.append((number, "\t".join(cells[i] for i in order)))
    return arranged, True


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell


class _HardLines:
    """The lines with columns, quotes or `#`. What they mean depends on the phones of the others.

    Args:
        is_table: Whether most lines have tabs.
        has_cells: Whether a first cell may be empty, so that a tab before the text counts.
    """

    def __init__(
        self,
        lines: Sequence[Line],
        easy: Sequence[Row],
        is_table: bool,
        has_cells: bool,
        report: Report,
    ) -> None:
        self._lines = lines
        self._report = report
        self._is_table = is_table
        self._has_cells = has_cells
        self._count = len(lines) + len(easy)
        self._phones = set(chain.from_iterable(map(itemgetter(2), easy)))
        self._has_counts = False
        for _, text in lines:
            if text[0] != "#" and (cells := self._cells(_COMMENT.split(text)[0])[1:]):
                last = cells[-1]
                self._phones.update(last.split())
                self._has_counts |= bool(NUMBER.fullmatch(last)) and not TONE.fullmatch(last)
        tails = [text.split(" # ", 1)[1].split() for _, text in lines if " # " in text]
        phones = [tail for tail in tails if self._are_phones([p for p in tail if p != "#"])]
        has_sure_one = any(len(each) > 1 or self._phones.issuperset(each) for each in phones)
        self._is_hash_a_phone = len(phones) == len(tails) and has_sure_one

    def rows(self) -> list[Row]:
        rows = []
        for number, text in self._lines:
            comment = _COMMENT.search(text)
            is_phone = (self._is_hash_a_phone and " # " in text) or self._has_hash_column(text)
            word, *cells = self._cells(
                text[: comment.start()] if comment and not is_phone else text
            )
            word, cells = self._headword(word, cells, self._is_table and "\t" in text)
            fields = self._fields(cells)
            if text[0] == "#" and not (fields and self._are_phones(fields, or_numbers=True)):
                continue
            if not word:
                self._report(number, "it has no word in its first column. Write it in.")
            elif fields is None:
                self._report(
                    number,
                    f"{word!r} has several columns that might be its phones. Remove the others, "
                    "or name the columns `word` and `pronunciation` in a first line.",
                )
            else:
                rows.append((number, word, fields))
        return rows

    def _are_phones(self, symbols: Sequence[str], or_numbers: bool = False) -> bool:
        """Whether the other lines have these phones or, if there are few, phones like them."""
        new = {each for each in symbols if not (or_numbers and NUMBER.fullmatch(each))}
        new -= self._phones
        if not new or self._count >= _FEW_LINES:
            return not new
        if all(
            ARPABET.fullmatch(each) for each in self._phones if each.isalnum() and len(each) < 3
        ):
            return all(map(ARPABET.fullmatch, new))
        longest = max(map(len, self._phones), default=1)
        return all(len(each) <= longest for each in new)

    def _has_hash_column(self, text: str) -> bool:
        """Whether `#` is among phones that have a column each."""
        return "\t#\t" in text and self._are_phones(
            text.split("\t#\t", 1)[1].replace("#", "").split()
        )

    def _cells(self, text: str) -> list[str]:
        """A line's word, and then what stands between its tabs."""
        # A line of a table may be indented, unless that leaves it no word before its phones.
        first, tab, _ = text.strip().partition("\t")
        may_lack_word = self._has_cells or (
            self._is_table and (not tab or DECIMAL.fullmatch(first))
        )
        text = text.strip(" ").rstrip() if may_lack_word else text.strip()
        if "\t" in text:
            first, *others = map(_unquoted, text.split("\t"))
            return [first, *filter(None, others)]
        if text.count('"') == 2:  # a spreadsheet may quote the whole line
            text = _unquoted(text)
        field = _FIRST_FIELD.match(text)
        end = field.end() if field else 0
        # In a model's own lexicon, quotes are part of the word.
        word = text[:end] if SAVED_WEIGHT.match(text, end) else _unquoted(text[:end])
        return [word, *filter(None, [_unquoted(text[end:])])]

    def _headword(self, cell: str, cells: list[str], is_column: bool) -> tuple[str, list[str]]:
        """The word or phrase in a first cell, and the other cells with what is left of it."""
        word, *rest = cell.split() or [""]
        if not rest:
            return word, cells
        is_glued = " " not in cell
        has_column = bool(DECIMAL.fullmatch(rest[0]) or re.fullmatch(r"\[.*\]", rest[0]))
        is_known = self._phones.issuperset(rest) or all(map(ARPABET.fullmatch, rest))
        is_like_phones = not is_column and (is_known or not is_glued) and self._are_phones(rest)
        if not cells or has_column or is_like_phones:
            return word, [" ".join([*rest, *cells[:1]]), *cells[1:]]
        return ("\xa0" if is_glued else " ").join([word, *rest]), cells

    def _fields(self, cells: list[str]) -> list[str] | None:
        """The numbers and phones in the cells. None if it is not plain which hold the phones."""
        if len(cells) < 2:
            return cells[0].split() if cells else []
        numbers = []
        while len(cells) > 1 and (NUMBER.fullmatch(cells[0]) or re.fullmatch(r"\[\S*\]", cells[0])):
            numbers.append(cells.pop(0))
        fields = " ".join(cells).split()
        if len(cells) > 1 and len(fields) > len(cells):
            if all(map(NUMBER.fullmatch, cells[1:])):  # a frequency, or else a tone
                fields = cells[0].split() if self._has_counts else fields
            elif self._is_table or not self._are_phones(fields, or_numbers=True):
                return None
        elif len(cells) > 1:
            return numbers + fields
        return [*numbers, COLUMN, *fields] if numbers else fields
