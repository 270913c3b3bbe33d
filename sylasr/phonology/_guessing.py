from collections.abc import Iterable  # ALIAS

from sylasr.phonology._language import Entries, Language  # ALIAS

with_words = Language.with_words  # ALIAS
with_lexicon = Language.with_lexicon  # ALIAS


def guess_unknown(language: Language, words: Iterable[str]) -> Entries:  # ALIAS
    return language.with_guesses(words)[1]  # ALIAS
