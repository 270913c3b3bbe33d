"""The languages that have defaults. Any other is trained from its own lexicon."""

from dataclasses import replace

from sylasr._errors import Problems, SylasrError, require
from sylasr._files import PathLike, read_text
from sylasr.phonology._lexicon import CMUDICT, Lexicon
from sylasr.phonology._phone_set import DATA, PhoneSet
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._rules import Rules
from sylasr.phonology.korean._pronouncer import KoreanPronouncer

PRONOUNCERS = {each.language: each for each in (Pronouncer, KoreanPronouncer)}


def make_pronouncer(
    language: str,
    lexicon: PathLike | None = None,
    vowels: list[str] | None = None,
    morphemes: bool = False,
    problems: Problems | None = None,
) -> Pronouncer:
    require(
        language in PRONOUNCERS,
        f"the language must be en or ko, not {language!r}. For another, give only its lexicon.",
    )
    require(language == "ko" or not morphemes, "train.morphemes is for --lang ko alone")
    if language == "en":
        return Pronouncer.learn(Lexicon.read(lexicon or CMUDICT, problems), vowels)
    pronouncer = KoreanPronouncer.learn(Lexicon.read(lexicon, problems) if lexicon else Lexicon({}))
    require(
        not (strangers := pronouncer.strangers()),
        f"{lexicon} uses symbols that are neither Hangul nor Korean phones: "
        f"{' '.join(strangers[:20])}. Respell them, or leave out --lang ko to use your own phones.",
    )
    return replace(pronouncer, morphemes=morphemes)


def optional_rules(pronouncer: Pronouncer, path: PathLike | None) -> Rules | None:
    """The user's rules, or else the language's if they fit the phone set."""
    own = DATA / f"variants_{pronouncer.language}.txt"
    foreign = pronouncer.language == "en" and "AH" not in pronouncer.phone_set.vowels
    if path == "none" or (path is None and foreign):
        return None
    return read_rules(read_text(path or own), path or own, pronouncer.phone_set, lenient=not path)


def read_rules(text: str, name: object, phone_set: PhoneSet, lenient: bool = False) -> Rules:
    """A rule that writes a phone outside the set is an error or, if `lenient`, is left out."""
    phones, rules = set(phone_set.phones), Rules(text, name, phone_set.classes)
    faulty = [rule for rule in rules.rules if not rule.written <= phones]
    if faulty and not lenient:
        raise SylasrError(
            f"{name}, line {faulty[0].line}: the lexicon has no phone "
            f"{min(faulty[0].written - phones)!r}. Correct the rule."
        )
    lines = {rule.line for rule in faulty}
    kept = [line for number, line in enumerate(text.split("\n"), 1) if number not in lines]
    return Rules("\n".join(kept), name, phone_set.classes) if faulty else rules
