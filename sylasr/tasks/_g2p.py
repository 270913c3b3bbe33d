"""From spelling to pronunciation."""

from collections.abc import Iterable
from dataclasses import dataclass

from sylasr._base import PathLike, Problem, Problems, SylasrError, log, require
from sylasr.phonology import make_language, no_pronunciation, report_sources, require_english

_NOTE_PHONE = "spn"  # as `align` shows a note


@dataclass(frozen=True)
class Pronunciations:
    """Each input beside its pronunciation, and the inputs that have none."""

    rows: list[tuple[str, str]]
    problems: list[Problem]


def g2p(
    words: Iterable[str],
    lang: str | None = None,
    *,
    form: str = "phones",
    lexicon: PathLike | None = None,
    spelling: PathLike | None = None,
) -> Pronunciations:
    """The usual pronunciation of each word. Words with spaces between are said in one breath.

    They are read as a transcript is. Notes are left out, and one that stands alone is `spn`.

    Args:
        lang, spelling: As for `train`.
        form: `phones`, `syllables`, `demisyllables`, or one of the language's own: see
            `sylasr g2p --help`.
        lexicon: In place of CMUdict or, for a language with spelling rules, a list of exceptions.
    """
    texts = [words] if isinstance(words, str) else list(words)
    if not (lang or lexicon or spelling):
        try:
            require_english(texts, "the word list")
        except SylasrError as error:
            log.warning("%s", error)  # and no more, since programs read each word's problem
    lang = lang or "en"
    language = make_language(lang, lexicon, spelling=spelling, texts=texts)
    forms = ", ".join(language.forms)
    require(form in language.forms, f"with --lang {lang}, choose from {forms}, not {form}")
    report_sources(language, texts)
    phrases = list(map(language.words_of_entry, texts))
    language, guesses = language.with_guesses(word for phrase in phrases for word in phrase)
    if guesses:
        log.info("Guessed, since the lexicon lacks them: %s", " ".join(guesses))
    rows = []
    problems = Problems()
    for text, phrase in zip(texts, phrases, strict=True):
        if not phrase and language.words_and_notes(text):
            rows.append((text, _NOTE_PHONE))
        elif unknown := language.unknown(phrase) if phrase else [text]:
            problems.report(text, no_pronunciation(language, unknown))
        else:
            rows.append((text, language.write(phrase, form)))
    return Pronunciations(rows, list(problems))
