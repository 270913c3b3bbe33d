"""Languages, phone sets, lexicons and syllabification. Private."""

from ._english import English
from ._language import Language, Phones, RuleLanguage
from ._languages import (
    LANGUAGES,
    is_same_code,
    language_class,
    language_code,
    language_of,
    languages_of_texts,
    make_language,
    no_pronunciation,
    require_same_script,
)
from ._letter_spans import spans_of
from ._lexicon import SILENCE_UNIT, Lexicon
from ._likeness import nearest, nearest_parts
from ._not_english import require_english
from ._phone_set import PhoneSet, read_classes
from ._pronunciation import SILENCE_LABELS, Pronunciation, pronounced
from ._reports import entries_of, lexicon_text, report_inventory, report_sources
from ._rules import Rules, read_rules
from ._sounds import sounds_of
from ._spelt_language import SpeltLanguage
from ._syllabifier import Syllabifier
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
    Syllable,
    Word,
    absorbed_schwas,
    demisyllables,
    phones_of,
    placed,
    toneless,
)
from ._text import UNSPACED, folded, letters_of, longest_word, tokens
from ._transcription import read_transcription
from ._unit_lexicon import UnitLexicon
from ._variants import Variation
from .spelling import IPA, UNNAMED, Speller, read_numbers
