"""Tells the user where a language's pronunciations came from, and what was learnt from them."""

import re
from collections import Counter
from collections.abc import Iterable

from sylasr._base import log
from ._language import Language, RuleLanguage
from ._letter_sounds import clusters
from ._lexicon import Lexicon
from ._pronunciation import Entries, Pronunciation
from ._spelt_language import SpeltLanguage
from .spelling import IPA, LETTERS, RULES, TABLE, UNNAMED, usual_code

# Hebrew, Arabic and Syriac letters, with none of the marks that show vowels.
_CONSONANTS_ONLY = re.compile("[\u05d0-\u05ea\u0620-\u064a\u0671-\u06d5\u0710-\u072f\u200c]+")
_CERTAIN = re.compile(r"^(\S+)\s1\.0 ", re.MULTILINE)  # a word, and a probability that says nothing
_ALL_VOWELS_WRITTEN = ("ckb", "kir", "uig", "yid")
_MOSTLY = 0.9
_FEWEST_WORDS = 8
_MOST_NAMED = 20
_MOST_SHOWN = 200  # phones or onsets


def report_sources(language: Language, texts: Iterable[str]) -> None:
    """Log how the words of the texts got their sounds, where that may be from their spelling."""
    if isinstance(language, RuleLanguage):
        log.info("Words that no lexicon lists are said by the rules for %s.", language.name)
    if not isinstance(language, SpeltLanguage):
        return
    speller = language.speller
    names = {
        TABLE: "by your spelling table",
        RULES: "read as IPA" if language.code == IPA else f"by the rules for {language.code}",
        LETTERS: "by their letters",
    }
    sources: Counter[str] = Counter()
    unlisted: dict[str, str] = {}
    words = dict.fromkeys(word for text in texts for word in language.words(text))
    for word in dict.fromkeys(map(language.headword, words)):
        if word in language.spelt:
            spelt = speller.spell(word)
            sources[" and ".join(names[each] for each in names if each in spelt.sources)] += 1
            unlisted = dict.fromkeys(clusters("".join(spelt.unlisted)), word) | unlisted
        else:
            sources["from the lexicon" if language.base_forms(word) else "unlisted"] += 1
    if not sources:
        return
    counts = ", ".join(f"{count} {source}" for source, count in sources.most_common())
    log.info("Pronunciations of %d word(s): %s.", sources.total(), counts)
    if language.code == IPA and _are_mostly_phones(language):
        log.warning(
            "Nearly every word is one phone. Spaces part words: take them out between phones or, "
            "to align, add align.input=phones."
        )
    bare = sum(bool(_CONSONANTS_ONLY.fullmatch(word)) for word in language.spelt)
    if 2 * bare > sources.total() and usual_code(language.code) not in _ALL_VOWELS_WRITTEN:
        log.warning(
            "This script leaves vowels unwritten, so phones and syllables will be missing. Give a "
            "lexicon, or text with its vowel marks."
        )
    if speller.is_last_resort:
        if sources["unlisted"]:
            log.info("Your lexicon has its own conventions, so unlisted words are guessed from it.")
    elif unlisted and (speller.table or speller.has_rules):
        examples = [f"{letter} (in {word})" for letter, word in sorted(unlisted.items())]
        log.warning(
            "No rule has these letters, so they have their usual sounds: %s. Give them lines in a "
            "table, with --spelling.",
            _shortened(examples, _MOST_NAMED, ", "),
        )
    elif unlisted:
        cause = "" if language.code == UNNAMED else f"No rules are known for {language.code}. "
        log.info("%sWhere letters mislead, give their sounds with --spelling.", cause)


def _are_mostly_phones(language: SpeltLanguage) -> bool:
    single = sum(
        len(phones) == 1 for word in language.spelt for phones in language.base_forms(word)
    )
    return single >= max(_MOSTLY * len(language.spelt), _FEWEST_WORDS)


def report_inventory(language: Language) -> None:
    """Log its phones, its vowels and its onsets."""
    phone_set = language.phone_set
    onsets = sorted(filter(None, language.syllabifier.onsets), key=lambda each: (len(each), each))
    log.info("Phones (%d): %s", len(phone_set.phones), _shortened(phone_set.phones))
    log.info("Vowels (%d): %s", len(phone_set.vowels), _shortened(sorted(phone_set.vowels)))
    log.info("Onsets (%d): %s", len(onsets), _shortened(map(" ".join, onsets), between=", "))


def entries_of(language: Language, texts: Iterable[str]) -> Entries:
    """Give the texts' words in order, as the lexicon has them or else as rules say them."""
    words = {language.headword(word) for text in texts for word in language.words(text)}
    entries = {}
    for word in sorted(words, key=lambda word: (word.casefold(), word)):
        by_rule = [Pronunciation(*form) for form in language.base_forms(word).items()]
        if variants := language.lexicon.entries.get(word, by_rule):
            entries[word] = variants
    return entries


def lexicon_text(language: Language, texts: Iterable[str]) -> str:
    """Give the entries of the texts' words in order, as a lexicon that a user can correct."""
    listed = Lexicon(entries_of(language, texts))
    if all(each.probability == 1 for each in listed.pronunciations()):
        return _CERTAIN.sub("\\1\t", listed.to_text())
    return listed.to_text()


def _shortened(items: Iterable[str], most: int = _MOST_SHOWN, between: str = " ") -> str:
    listed = list(items)
    return between.join(listed[:most]) + (" ..." if len(listed) > most else "")
