"""From entries to turns: their audio, and their texts as words that can be pronounced."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

from sylasr import phonology
from sylasr._base import SylasrError, log
from sylasr.corpus import Corpus, Utterance
from sylasr.phonology import SILENCE_LABELS, Language, Pronunciation
from sylasr.search import UNTRANSCRIBED
from ._turns import NO_PHONES, Corrected, HeldProblems, Turn, spoken

NO_WORDS = "its transcript has no words. Write them in, or use `sylasr syllabify`."
_GUESSED = "Guessed how to say %d word(s): %s. Correct any with --lexicon."
_MOST_NAMED = 20
_OTHERS_PAUSES = ("SIL", "<p:>", "{SL}")
_STOPS = ".,;:!?…"
_MARKS = re.compile(rf"^[\"“«¿¡]+|[\"”»{_STOPS}]+$")


class Texts(NamedTuple):
    """What a corpus says.

    Attributes:
        turns: By id, those that can be aligned.
        language: With all that it needs to say them.
        faults: By id, why a recording's turn cannot be. Those of other entries are reported.
    """

    turns: dict[str, Turn]
    language: Language
    guessed: dict[str, tuple[str, ...]]
    faults: dict[str, str]


def read_texts(
    corpus: Corpus, corrections: Mapping[str, Corrected] | None, language: Language, written_as: str
) -> Texts:
    """Read all the entries or, if there are `corrections`, those that have one."""
    entries = {e.id: e for e in corpus.entries if corrections is None or e.id in corrections}
    held = HeldProblems()
    utterances = replace(corpus, entries=[*entries.values()], problems=held).utterances(True)
    faults = {}

    def fail(name: str, shown: str, cause: object) -> None:
        if name in entries and entries[name].is_turn:
            faults[name] = str(cause)
        else:
            corpus.problems.report(shown, cause)

    for problem in held:
        fail(problem.name, problem.name, problem.cause)
    reader = _Reader(language, written_as)
    turns = {}
    for utterance in utterances:
        try:
            tokens, corrected = reader.read(utterance, (corrections or {}).get(utterance.id))
            if corrected and not corrected.is_new:
                segment = replace(utterance.supervision, text=reader.punctuated(corrected))
                utterance = replace(utterance, supervision=segment)
            if tokens or corrected:
                turns[utterance.id] = Turn(entries[utterance.id], utterance, tokens, corrected)
            else:
                fail(utterance.id, utterance.name, NO_WORDS)
        except SylasrError as error:
            fail(utterance.id, utterance.name, error)
    if written_as == "phones":
        return Texts(turns, language.with_words(reader.transcribed), {}, faults)
    tokens = list(dict.fromkeys(token for turn in turns.values() for token in turn.tokens))
    language, guesses = language.with_guesses(spoken(tokens, language))
    if guesses:
        more = " ..." if len(guesses) > _MOST_NAMED else ""
        log.warning(_GUESSED, len(guesses), " ".join(list(guesses)[:_MOST_NAMED]) + more)
    return Texts(turns, language, {word: each[0].phones for word, each in guesses.items()}, faults)


class _Reader:
    """Reads texts as tokens, and collects the entries of those that are written as phones."""

    def __init__(self, language: Language, written_as: str) -> None:
        self._language = language
        self._written_as = written_as
        self.transcribed: dict[str, list[Pronunciation]] = {}

    def read(
        self, utterance: Utterance, corrected: Corrected | None
    ) -> tuple[list[str], Corrected | None]:
        """Give its tokens, and any correction with the tokens of each word."""
        if corrected is None or corrected.is_new:
            tokens = self._tokens(utterance.supervision.text)
        else:
            words = [w._replace(tokens=self._of_label(w.label.symbol)) for w in corrected.words]
            corrected = replace(corrected, words=words)
            tokens = [token for word in words for token in word.tokens]
        if self._written_as == "words":
            phonology.require_same_script(self._language, spoken(tokens, self._language))
        return tokens, corrected

    def punctuated(self, corrected: Corrected) -> str:
        """Its words as a text, with the case and the marks that they had before, for subtitles."""
        labels = [word.label.symbol for word in corrected.words if word.tokens]
        if self._written_as == "phones":
            return " # ".join(labels)
        tokens = [token.casefold() for word in corrected.words for token in word.tokens]
        if tokens == [token.casefold() for token in self._tokens(corrected.written)]:
            return corrected.written
        written = corrected.written.split()
        old = [_MARKS.sub("", each).casefold() for each in written]
        new = [_MARKS.sub("", each).casefold() for each in labels]
        pieces = []
        for change, first, end, start, stop in SequenceMatcher(None, old, new).get_opcodes():
            pieces += written[first:end] if change == "equal" else labels[start:stop]
            if change == "replace" and pieces[-1][-1].isalnum():
                pieces[-1] += written[end - 1][len(written[end - 1].rstrip(_STOPS)) :]
        return " ".join(pieces)

    def _of_label(self, label: str) -> tuple[str, ...]:
        if label in (*SILENCE_LABELS, UNTRANSCRIBED, NO_PHONES) or label in _OTHERS_PAUSES:
            return ()
        if self._written_as == "phones":
            label = label.strip("/")  # around the phones of a word that was not said
        return tuple(self._tokens(label))

    def _tokens(self, text: str) -> list[str]:
        if self._written_as == "words":
            return self._language.words_and_notes(text)
        read = phonology.read_transcription(text, self._language)
        self.transcribed.update((f"/{name}/", forms) for name, forms in read)
        return [f"/{name}/" for name, _ in read]
