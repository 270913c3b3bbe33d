"""From a transcript to words and notes."""

import random
import unicodedata

import pytest

from sylasr import Lexicon, SylasrError
from sylasr._base import decode_text
from sylasr.corpus import Entry
from sylasr.phonology import Language, Pronunciation, make_language


@pytest.fixture(scope="module")
def english():
    return make_language("en")


def language_of(words):
    """Each word, between bars, has a phone of its own."""
    entries = {word: [Pronunciation((f"p{n}",))] for n, word in enumerate(words.split("|"))}
    return Language.learn(Lexicon(entries))


def reading(language, text):
    """The headwords between bars, with ! before a note and ? before an unknown word."""
    tokens = language.words_and_notes(text)
    assert language.words(text) == [each for each in tokens if not language.is_note(each)]
    return "|".join(
        f"!{each}" if language.is_note(each) else language.lexicon.find(each) or f"?{each}"
        for each in tokens
    )


@pytest.mark.parametrize(
    ("listed", "text", "expected"),
    [
        ("mo|mo:", '"mo:," mo, (mo:)', "mo:|mo|mo:"),
        ("xu|!xu", "«!xu!» xu!", "!xu|xu"),
        ("mo|mo:|ti", "mo:ti", "?mo:ti"),
        ("ʼina|ina|pʼo|t’o", "ʼina 'ina ‘ina’ p'o tʼo", "ʼina|ʼina|ina|pʼo|t’o"),
        ("ina", "ʼina", "?ʼina"),
        ("{A}|<ilY|>ab|min", "{A}, <ilY min >ab <cough>", "{A}|<ilY|min|>ab|!<cough>"),
        ("<ilY|>in|min|ab", "<zz min >ab", "?<zz|min|?>ab"),
        ("ılık|ilik|izmir|ırmak", "ILIK İLİK İzmir Irmak irmak", "ılık|ilik|izmir|ırmak|?irmak"),
        ("KIR|KİR", "kır kir", "KIR|KİR"),
        ("Busse|Buße|straße", "buße busse STRASSE", "Buße|Busse|straße"),
        ("λογος|US|us", "ΛΟΓΟΣ Us US", "λογος|us|US"),
        ("café", unicodedata.normalize("NFD", "CAFÉ"), "café"),
        ("घर|بيت|ቤት|տուն|家", "घर। بيت؟ ቤት። տու՞ն։ 「家」、", "घर|بيت|ቤት|տուն|家"),
        ("می|روم|میخورم", "می\u200cروم می\u200cخورم", "?می\u200cروم|میخورم"),
        ("ab|cd|abcd|efgh", "ab\u200bcd ef\u200bgh", "ab|cd|efgh"),
        ("qu'|il|l'|eau|y", "Qu’il l'eau-y l'or", "qu'|il|l'|eau|y|l'|?or"),
        ("t|a|can", "t'a can't", "?t'a|?can't"),
        ("pedar|=am|am|-ha|ha", "pedar=am pedar-ha", "pedar|=am|pedar|-ha"),
        ("in|form|al", "informal", "?informal"),
        ("col|legi", "col·legi", "?col·legi"),
        ("研究|研究生|生命|起源", "研究生命起源。火星起源", "研究|生命|起源|?火星|起源"),
        ("แมว|กิน|ป|ก", "แมวกินปลา", "แมว|กิน|?ปลา"),
        ("sài|gòn|sài gòn", "“Sài\xa0Gòn” sài, gòn sài_gòn", "sài gòn|sài|gòn|sài gòn"),
        ("ab-|ab|cd", "ab- cd- ef- cd", "ab-|cd|!ef-|cd"),
        ("ab", "@ ab", "!@|ab"),
    ],
)
def test_words_are_found_by_the_lexicon(listed, text, expected):
    assert reading(language_of(listed), text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("the U.S., (U.K.) U.S.-led", "the|u.s.|u.k.|u.s.|led"),
        ("Tell us. No. Plan a. Come in. At mass.", "tell|us|no|plan|a|come|in|at|mass"),
        ("P.S. B.B.C. Dr. Who vs. me", "p|s|b|b|c|doctor|who|versus|me"),
        ("O'Zzyx's Rollin's", "?O'Zzyx's|?Rollin's"),
        ("so [a (very) long [inner]\nnote] on", "so|![a (very) long [inner] note]|on"),
        ("so{LG}on <thé noise>, [open to", "so|!{LG}|on|!<thé noise>|open|to"),
        ("[one\n\ntwo] x < 5 or y > 2", "one|two|x|five|or|y|two"),
        ("@@ &=laughs (both laugh) (she left) @", "!@@|!&=laughs|!(both laugh)|she|left|at"),
        ("((we think)) (( )) ((coughs)) xxx", "we|think|!(( ))|!((coughs))|!xxx"),
        ("th- the wor--, for- forget wh[at]-", "!th-|the|!wor--|!for-|forget|!wh[at]-"),
        ("we- we sea-- pre- and - Zzyx— so--on", "we|we|sea|pre|and|?Zzyx|so|on"),
    ],
)
def test_english(english, text, expected):
    assert reading(english, text) == expected


def test_a_users_dotted_words_and_cases_are_kept(english, tmp_path):
    lines = "Dr. D R AY1 V\nPolish P OW1 L IH0 SH\npolish P AA1 L IH0 SH\n4x4 F AO1 R\nUS Y UW1\n"
    (tmp_path / "mine").write_text(lines)
    language = english.with_lexicon(tmp_path / "mine")
    said = language.write(language.words("Dr. Polish polish “4x4”, US us"), "phones")
    assert said == "D R AY1 V P OW1 L IH0 SH P AA1 L IH0 SH F AO1 R Y UW1 AH1 S"


def test_korean_has_notes():
    text = "그- 그러니까 [문 소리] 3명 (웃음) 아- 네"
    expected = ["그-", "그러니까", "[문 소리]", "세명", "(웃음)", "아", "네"]
    korean = make_language("ko")
    assert korean.words_and_notes(text) == expected
    assert korean.words(text) == ["그러니까", "세명", "아", "네"]


def test_a_files_zero_width_spaces_stay_only_between_letters():
    assert decode_text("\u200bid1\u200b แมว\u200bกิน\u200b\n".encode(), "") == "id1 แมว\u200bกิน\n"


def test_an_unspaced_line_is_no_overlong_word():
    assert Entry("a", "s", SylasrError(), "研究" * 400).checked_text()
    with pytest.raises(SylasrError, match="500 characters"):
        Entry("a", "s", SylasrError(), "ab" * 400).checked_text()


def test_any_text_is_read_and_its_notes_are_known_again(english):
    rng = random.Random(0)
    pieces = [*"[]{}<>()*-—'ʼ.:@&=# \n\u200b\u200d家กเ1", "a", "th", "we", " ", " ", "laughs"]
    languages = english, language_of("a|a'|th:|<we|家|we a|'|@"), make_language("ko")
    for _ in range(500):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 12)))
        for language in languages:
            reading(language, text)
            assert all(each == each.strip() != "" for each in language.words_and_notes(text))


def test_transcribers_signs_on_a_word_are_not_read_out(english):
    said = english.words("+so well= =and (door closes) two + two = four")
    assert said == ["so", "well", "and", "two", "plus", "two", "equals", "four"]
