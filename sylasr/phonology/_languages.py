"""The registry of languages, and what has to choose among them."""

import re
from collections.abc import Iterable, Mapping, Sequence

from sylasr._base import PathLike, Problems, SylasrError, require
from ._english import NUMBER_WORDS, English, cmudict_words
from ._language import Language, RuleLanguage
from ._lexicon import Lexicon
from ._phone_set import PhoneSet
from ._spelt_making import spelt_language
from ._text import folded
from .korean._language import Korean
from .spelling import IPA, UNNAMED, is_code, usual_code

LANGUAGES: dict[str, type[Language]] = {each.code: each for each in (English, Korean, Language)}
_MOST_NAMED = 10  # words in one message
_LETTERS = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")
_READ_BY_LANGUAGE = re.compile(r"[\d$£€%&@+°=ʼ]|[-‐‑–—](?!\w)")
_PUNCTUATION_AS_SPACES = str.maketrans(dict.fromkeys('.,;:!?"“”()', " "))
_NOTES = re.compile(r"\[[^][]*\]|<[^<>]*>")
_LEAST_ENGLISH = 0.8  # of the different words. In Spanish or German, CMUdict has about half
_NEARLY_ENGLISH = 0.7  # enough where a side has English numbers in words
_CORPUS_WEIGHT = 4  # in words, of what the other texts say of one
_FEW_WORDS = 20


def make_language(
    code: str,
    lexicon: PathLike | None = None,
    vowels: Sequence[str] | None = None,
    morphemes: bool = False,
    problems: Problems | None = None,
    *,
    spelling: PathLike | None = None,
    texts: Iterable[str] = (),
    onsets: Sequence[str] | None = None,
    written_as: str = "words",
) -> Language:
    """The language of any ISO 639 code, with the lexicon in a file. `en` serves any lexicon.

    Args:
        spelling: A spelling table or an orthography profile.
        texts: Where words are said from their spelling, these give the words and so the phones.
        written_as: `phones` if the texts are transcriptions, with spaces between their phones.
    """
    code = language_code(code)
    if spelling and code == English.code:  # which is only the default
        code = UNNAMED
    kind = LANGUAGES.get(code, Language)
    able = ", ".join(each.code for each in LANGUAGES.values() if each.bound)
    require(kind.bound or not morphemes, f"train.morphemes is for --lang {able} alone")
    if kind is Language:
        given = Lexicon.read(lexicon, problems).without_noise_phones() if lexicon else Lexicon({})
        return spelt_language(code, given, spelling, list(texts), vowels, onsets, written_as)
    require(
        not spelling,
        f"--lang {code} has its own rules and takes no spelling table. Give its exceptions with "
        f"--lexicon, or use the table with --lang {UNNAMED}.",
    )
    path = lexicon or kind.default_lexicon
    listed = Lexicon.read(path, problems) if path else Lexicon({})
    learnt = kind.learn(listed.without_noise_phones() if lexicon else listed, vowels, onsets)
    require(path or learnt.phone_set.phones, f"--lang {code} needs a lexicon. Give --lexicon.")
    if isinstance(learnt, RuleLanguage) and (lacking := learnt.unknown_phones()):
        raise SylasrError(
            f"{path} uses symbols that are {learnt.foreign_symbols}: {' '.join(lacking[:20])}. "
            f"Respell them, or leave out --lang {code} to use your own phones."
        )
    kind = language_class(code, learnt.phone_set)
    return kind(learnt.lexicon, learnt.syllabifier, morphemes=morphemes)


def language_code(given: str) -> str:
    """The code in lower case, or the one under which its language is registered."""
    if given in LANGUAGES:
        return given
    code = str(given).lower()
    require(
        is_code(code),
        f"the language must be an ISO 639 code of two or three letters, such as en or swa, not "
        f"{given!r}. Use {UNNAMED} if it has none, or {IPA} for text in IPA.",
    )
    return next((each for each in LANGUAGES if is_same_code(each, code)), code)


def is_same_code(one: str, other: str) -> bool:
    """Tell whether two codes name one language, as `sw` and `swa` do."""
    return usual_code(one) == usual_code(other)


def language_class(code: str, phone_set: PhoneSet, model: object = "the model") -> type[Language]:
    """The class for a model's code and phones."""
    require(
        code in LANGUAGES,
        f"{model} is in the language {code!r}, and this sylasr knows only {', '.join(LANGUAGES)}. "
        "Upgrade sylasr, or first import the code that adds that language.",
    )
    # `en` is the default, so a lexicon that is not in ARPAbet may be of any language.
    return Language if code == English.code and "AH" not in phone_set.vowels else LANGUAGES[code]


def language_of(text: str) -> type[Language]:
    """The language whose own script is in the text, or else the base class."""
    return next((each for each in LANGUAGES.values() if re.search(each.script, text)), Language)


def languages_of_texts(
    references: Mapping[str, str], hypotheses: Mapping[str, str]
) -> dict[str, type[Language]]:
    """English for each reference that seems to be, unless it reads the same in any language.

    The hypotheses help to tell only where the references say too little.
    """
    texts = {key: f"{text} {hypotheses.get(key, '')}" for key, text in references.items()}
    doubtful = [key for key, text in texts.items() if _may_need_english(text)]
    if not doubtful:
        return {}
    words = {key: set(_LETTERS.findall(folded(text))) for key, text in texts.items()}
    own = {key: set(_LETTERS.findall(folded(_NOTES.sub(" ", t)))) for key, t in references.items()}
    evidence = own if len(set().union(*own.values())) >= _FEW_WORDS else words
    latin = {word for each in evidence.values() for word in each if word[0] < "ɐ"}
    overall = len(latin & cmudict_words()) / max(len(latin), 1)

    def is_english(key: str) -> bool:
        listed = len(evidence[key] & cmudict_words())
        share = (listed + _CORPUS_WEIGHT * overall) / (len(evidence[key]) + _CORPUS_WEIGHT)
        is_latin = all(word[0] < "ɐ" for word in own[key])
        says_numbers = overall >= _NEARLY_ENGLISH and not words[key].isdisjoint(NUMBER_WORDS)
        return share >= _LEAST_ENGLISH or (says_numbers and is_latin)

    return dict.fromkeys(filter(is_english, doubtful), English)


def _may_need_english(text: str) -> bool:
    """Whether it has digits, signs, a final hyphen, or what may be an abbreviation."""
    words = text.lower().translate(_PUNCTUATION_AS_SPACES).split()
    return bool(_READ_BY_LANGUAGE.search(text)) or not English.in_full.keys().isdisjoint(words)


def no_pronunciation(
    language: Language, words: Iterable[str], outcome: str = "", trained: bool = False
) -> str:
    """The message for unknown words. `outcome` is a clause such as ", so it is left out".

    The language of a `trained` model is changed with -m, not with --lang.
    """
    names = list(map(repr, dict.fromkeys(words)))
    listed = ", ".join(names[:_MOST_NAMED]) + (" ..." if len(names) > _MOST_NAMED else "")
    remedy = language.remedy
    if trained:
        remedy += ", choose its language's model with -m"
    elif not isinstance(language, likely := language_of(" ".join(names))):
        remedy = f"For {likely.name}, pass --lang {likely.code}"
    remedy += ", or give a lexicon that has it with --lexicon"
    return f"no pronunciation for {listed}{outcome}. {remedy}."


def require_same_script(language: Language, words: Sequence[str]) -> None:
    """Refuses a transcript whose words are all unknown, and all in another language's script."""
    likely = language_of(" ".join(words))
    foreign = (language_of(word) is likely and not language.base_forms(word) for word in words)
    remedy = f"Give -m a model from `sylasr train --lang {likely.code}`."
    if not isinstance(language, likely) and all(foreign):
        raise SylasrError(f"its transcript is {likely.name}. {remedy}")
