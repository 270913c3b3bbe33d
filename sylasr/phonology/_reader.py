"""The one reading of a transcript: into the words of a lexicon, and the notes among them."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ._notes import CODES_IN_LETTERS, Span, is_code, looks_like_note, note_spans
from ._splitting import split
from ._text import (
    APOSTROPHE_MARKS,
    HAN,
    HYPHENS,
    SENTENCE_MARKS,
    UNSPACED,
    ZERO_WIDTH_SPACE,
    cleaned,
    core,
    folded,
    plain_apostrophes,
    without_punctuation,
)

if TYPE_CHECKING:
    from ._language import Language

_MAY_HOLD_NOTE = re.compile(r"[]}>)*］｝＞】〕]")
_BREAKS_OFF = re.compile(rf"[{HYPHENS}]+|[–—]")
_STEM = re.compile(r"[^\d.,;:/–—]+")
# What `read_out` might rewrite: a digit, a sign, or an abbreviation's full stop.
_HAS_SIGN = re.compile(r"[\d&+%@_=#$£€°]|^\w+\.$")
_SIGN_OF_NUMBER = re.compile(r"[-−.]\d")
_DROPPED_G = re.compile(r"\w{2,}in'", re.IGNORECASE)
_CLAUSE_ENDS = str.maketrans("", "", ":!?*")
_MOST_KEPT_MARKS = 4  # at either end of a listed word
_MOST_REMEMBERED = 200_000  # tokens


class Reader:
    """Reads text for one language with one lexicon.

    Notes are taken out first. In the speech between them, listed words are found as written, the
    language reads out the numbers and signs, and what is still unlisted is split by the lexicon.
    """

    def __init__(self, language: "Language") -> None:
        self._language = language
        self._lexicon = language.lexicon
        self._headwords = language.lexicon.headwords
        self._readings: dict[str, list[str]] = {}
        self._notes: dict[str, bool] = {}

    def stretches(self, text: str) -> Iterator[tuple[str, bool]]:
        """The text as stretches of speech and single notes, each with whether it is a note."""
        text = cleaned(text)
        has_brackets = _MAY_HOLD_NOTE.search(text)
        spans = note_spans(text, self._listed_span, self._headwords.letters) if has_brackets else []
        done = 0
        for start, end in spans:
            yield from self._around_codes(text[done:start])
            note = " ".join(text[start:end].split())
            if self._lexicon.find(note) or note.lower() in SENTENCE_MARKS:
                yield from self._around_codes(note)
            else:
                yield note, True
            done = end
        yield from self._around_codes(text[done:])

    def words(self, speech: str) -> list[str]:
        """The words of a stretch with no notes. Punctuation stays only where the lexicon has it."""
        words = []
        pending: list[str] = []
        for token in self.tokens(speech):
            if " " in token or self._is_safe_from_reading_out(token):
                words += self._read_out(pending)
                words += self._reading(token)
                pending = []
            else:
                pending.append(token)
        return words + self._read_out(pending)

    def tokens(self, speech: str) -> list[str]:
        """What stands between spaces, with the words of a listed phrase together."""
        return list(self._with_phrases(self._parted(speech)))

    def _parted(self, speech: str) -> list[str]:
        """A space of no width parts words as any other does, unless it tears a listed one."""
        if ZERO_WIDTH_SPACE not in speech:
            return speech.split()
        found = []
        for token in speech.split():
            parts = token.replace(ZERO_WIDTH_SPACE, " ").split()
            whole = "".join(parts)
            found += [whole] if self.listed(whole) and not all(map(self.listed, parts)) else parts
        return found

    def listed(self, token: str) -> str | None:
        """The listed word in a token, with as many of the marks around it as the lexicon has."""
        span = self._listed_span(token)
        return span and self._label(token[slice(*span)])

    def is_note(self, token: str) -> bool:
        if token not in self._notes:
            is_listed = self._lexicon.find(token) is not None
            self._notes[token] = (
                self._lexicon.is_noise(token) if is_listed else looks_like_note(token)
            )
        return self._notes[token]

    def is_torn(self, text: str, words: list[str]) -> bool:
        """Whether a text's words seem to be one unlisted word, which holds listed ones by chance.

        That happens where a script has no spaces, and its letters stand for sounds.
        """
        whole = "".join(words)
        if len(words) < 2 or whole not in cleaned(text) or not all(map(UNSPACED.match, words)):
            return False
        is_word_like = len(whole) <= self._headwords.longest and not re.search(f"[{HAN}]", whole)
        return is_word_like and not all(map(self._lexicon.find, words))

    def _around_codes(self, text: str) -> Iterator[tuple[str, bool]]:
        """The same as `stretches`, for the notes that are single tokens."""
        tokens = [token for token in text.split() if token.lower() not in SENTENCE_MARKS]
        done = 0
        for place, token in enumerate(tokens):
            if token.isalpha() and token not in CODES_IN_LETTERS:
                continue
            following = tokens[place + 1] if place + 1 < len(tokens) else ""
            note = self._code(token) or self._cut_off(token, following)
            if note and self.is_note(note):
                yield " ".join(tokens[done:place]), False
                yield note, True
                done = place + 1
        yield " ".join(tokens[done:]), False

    def _code(self, token: str) -> str | None:
        bare = without_punctuation(token)
        if not is_code(bare) or self._listed_span(token):
            return None
        # English says a lone @.
        return None if bare == "@" and self._language.read_out(bare) != bare else bare

    def _cut_off(self, token: str, following: str) -> str | None:
        """The token with its hyphen, if it is only the start of a word."""
        start, end = core(token)
        dash = _BREAKS_OFF.match(token, end)
        stem = token[start:end]
        if not dash or not _STEM.fullmatch(stem) or "--" in stem:
            return None
        if (listed := self._listed_span(token)) and listed[1] > end:
            return None
        restart = folded(without_punctuation(following))
        is_restarted = restart.startswith(folded(stem)) and restart[len(stem) :][:1].isalpha()
        is_whole = self._language.is_whole_word(stem)
        if is_whole is None:
            is_cut_off = dash[0][0] in HYPHENS and (is_restarted or len(dash[0]) == 1)
            is_cut_off &= restart != folded(stem)
        elif dash[0][0] in HYPHENS:
            is_cut_off = is_restarted or not is_whole
        else:  # a long dash is nearly always punctuation
            is_cut_off = is_restarted and not is_whole
        return token[start : dash.end()] if is_cut_off else None

    def _with_phrases(self, tokens: list[str]) -> Iterator[str]:
        """The tokens, with those that make up the longest listed phrase joined by spaces."""
        if not self._headwords.has_phrases:
            yield from tokens
            return
        place = 0
        while place < len(tokens):
            first = tokens[place]
            starts = {first[i:] for i in range(min(core(first)[0], _MOST_KEPT_MARKS) + 1)}
            rest = ""
            longest = place + 1
            for end in range(place + 1, len(tokens)):
                if not any(self._headwords.any_begins(f"{start}{rest} ") for start in starts):
                    break
                rest += f" {tokens[end]}"
                if core(tokens[end])[0] < len(tokens[end]) and self._listed_span(first + rest):
                    longest = end + 1
            yield " ".join(tokens[place:longest])
            place = longest

    def _is_safe_from_reading_out(self, token: str) -> bool:
        """Whether a token is a listed word with a digit or a sign in it, such as AT&T."""
        if token.isalpha() or not (span := self._listed_span(token)):
            return False
        start, end = span
        has_lost_sign = start > 0 and _SIGN_OF_NUMBER.match(token, start - 1)
        return bool(_HAS_SIGN.search(token[start:end])) and not has_lost_sign

    def _read_out(self, tokens: list[str]) -> list[str]:
        said = self._language.read_out(" ".join(tokens)).split() if tokens else []
        return [word for token in said for word in self._reading(token)]

    def _reading(self, token: str) -> list[str]:
        if token not in self._readings:
            if len(self._readings) > _MOST_REMEMBERED:
                self._readings.clear()
                self._notes.clear()
            words = self._words_in(token)
            self._readings[token] = [word for word in words if not self._lexicon.is_silence(word)]
        return self._readings[token]

    def _words_in(self, token: str) -> list[str]:
        start, end = core(token)
        with_apostrophe = plain_apostrophes(token[start : end + 1])
        # A closing quote looks the same, but "begin'" has no "beging".
        if _DROPPED_G.fullmatch(with_apostrophe) and self._lexicon.find(token[start:end] + "g"):
            return [with_apostrophe]
        if word := self.listed(token):
            return [word]
        if start == end or token == "#":
            return []
        pieces = split(token, self._headwords, self._is_listed_piece)
        words = []
        for piece in pieces:
            written = token[piece.start : piece.end]
            if piece.is_listed:
                words.append(self._label(written))
            elif written != token and len(pieces) > 1:
                words += self._words_in(written)
            elif bare := written[slice(*self._core(written))]:
                words.append(plain_apostrophes(bare))
        return words

    def _core(self, token: str) -> Span:
        """As `core`, but for the marks that are letters here and could not end a clause."""
        start, end = core(token)
        if start == 0 and end == len(token):
            return start, end
        return core(token, self._headwords.letters.translate(_CLAUSE_ENDS))

    def _listed_span(self, token: str) -> Span | None:
        """The longest listed word in a token that lacks only marks of the token's ends."""
        if token.isalpha():
            return (0, len(token)) if self._lexicon.find(token) else None
        start, end = self._core(token)
        if start == end:
            # In X-SAMPA a whole word may look like punctuation.
            bare = token.strip('",.;“”')
            found = next((each for each in (token, bare) if self._lexicon.find(each)), None)
            return (token.index(found), token.index(found) + len(found)) if found else None
        starts = range(max(start - _MOST_KEPT_MARKS, 0), start + 1)
        ends = range(end, min(end + _MOST_KEPT_MARKS, len(token)) + 1)
        spans = sorted(((i, j) for i in starts for j in ends), key=lambda s: (s[0] - s[1], -s[0]))
        is_quoted = 0 < start < end - 1 < len(token) - 1 and all(
            each in APOSTROPHE_MARKS for each in (token[start - 1], token[end])
        )
        if is_quoted:  # the quotes of 'cause' come off together, if they can
            spans.sort(key=lambda span: (span[0] < start) != (span[1] > end))
        return next((span for span in spans if self._is_listed(token[slice(*span)])), None)

    def _is_listed(self, written: str, is_piece: bool = False) -> bool:
        headword = self._lexicon.find(written)
        return headword is not None and self._language.is_meant(written, headword, is_piece)

    def _is_listed_piece(self, written: str) -> bool:
        return self._is_listed(written, is_piece=True)

    def _label(self, written: str) -> str:
        """A listed word as written, but with plain apostrophes if the lexicon has them."""
        if written.isascii() and "`" not in written:
            return written
        is_plain = (
            "'" in (self._lexicon.find(written) or "") and written not in self._lexicon.entries
        )
        return plain_apostrophes(written, letters_too=True) if is_plain else written
