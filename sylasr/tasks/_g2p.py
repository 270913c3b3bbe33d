"""From spelling to pronunciation."""

from collections.abc import Iterable
from dataclasses import dataclass

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike
from sylasr.phonology._demisyllables import demisyllables
from sylasr.phonology._guessing import guess_unknown, with_words
from sylasr.phonology._languages import make_pronouncer
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._syllables import placed
from sylasr.phonology.korean._hangul import phones, romanise
from sylasr.phonology.korean._pronouncer import KoreanPronouncer

FORMS = ("phones", "demisyllables", "hangul", "romanised")


@dataclass(frozen=True)
class Pronunciations:
    """Each input beside its pronunciation, and the inputs that have none."""

    rows: list[tuple[str, str]]
    problems: list[Problem]


def g2p(
    words: Iterable[str], lang: str = "en", *, form: str = "phones", lexicon: PathLike | None = None
) -> Pronunciations:
    """The usual pronunciation of each word. Korean words with spaces between run together.

    Args:
        form: `phones` or `demisyllables`. For Korean also `hangul`, the pronounced spelling, and
            `romanised`, the written one letter for letter.
        lexicon: In place of CMUdict or, for Korean, a list of exceptions.
    """
    forms = FORMS if lang == "ko" else FORMS[:2]
    require(form in forms, f"with --lang {lang}, choose from {', '.join(forms)}, not {form}")
    pronouncer, problems, rows = make_pronouncer(lang, lexicon), Problems(), []
    texts = [
        (text, pronouncer.words(text)) for text in ([words] if isinstance(words, str) else words)
    ]
    if guesses := guess_unknown(pronouncer, (word for _, spoken in texts for word in spoken)):
        log.info("Guessed, since the lexicon lacks them: %s", " ".join(guesses))
    pronouncer = with_words(pronouncer, guesses)
    for text, spoken in texts:
        unknown = [word for word in spoken if not pronouncer.base_forms(word)]
        if spoken and not unknown:
            rows.append((text, _written(pronouncer, spoken, form)))
        else:
            names = ", ".join(map(repr, unknown or [text]))
            problems.report(
                text, f"no pronunciation for {names}. Respell it, or list it in --lexicon."
            )
    return Pronunciations(rows, list(problems))


def _written(pronouncer: Pronouncer, words: list[str], form: str) -> str:
    if form == "romanised":
        return romanise(" ".join(words))
    said = [next(iter(pronouncer.base_forms(word))) for word in words]
    if isinstance(pronouncer, KoreanPronouncer):
        hangul = pronouncer.spoken(" ".join(words))
        if form == "hangul":
            return hangul or " ".join(words)
        if hangul and len(words) > 1:
            said = [phones(each) for each in hangul.split()]
    elif form == "phones":  # with the lexicon's stress marks
        entries = (pronouncer.lexicon.entries[pronouncer.headword(word)] for word in words)
        said = [next(each.phones for each in variants if each.phones) for variants in entries]
    if form == "phones":
        return " ".join(phone for word in said for phone in word)
    split = (placed(pronouncer.syllabifier.split(word)) for word in said)
    halves = (
        unit for word in split for unit in demisyllables(word, pronouncer.phone_set.obstruents)
    )
    return " ".join(str(unit._replace(word_initial=False)) for unit in halves)
