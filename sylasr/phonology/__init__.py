"""Languages, phone sets, lexicons and syllabification. Private."""

from ._language import Language, Phones, RuleLanguage
from ._languages import (
    LANGUAGES,
    language_class,
    language_of,
    make_language,
    no_pronunciation,
    require_same_script,
)
from ._lexicon import SILENCE_LABELS, SILENCE_UNIT, Lexicon, Pronunciation
from ._phone_set import PhoneSet, read_classes
from ._rules import Rules, read_rules
from ._syllables import (
    AFFIX,
    CLOSING,
    CODA,
    INITIAL,
    NUCLEUS,
    ONSET,
    OPENING,
    POSITIONS,
    Demisyllable,
    Placed,
    Syllabifier,
    Syllable,
    Word,
    absorbed_schwas,
    demisyllables,
    phones_of,
    placed,
)
from ._text import longest_word, tokens
from ._transcription import read_transcription
from ._unit_lexicon import UnitLexicon
from ._variants import Variation
