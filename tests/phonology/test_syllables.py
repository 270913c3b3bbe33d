"""Expected syllables are those of each language's usual descriptions."""

import itertools
import json
import subprocess
import sys

import pytest
from speech import ROOT

import sylasr
from sylasr import SylasrError
from sylasr.models._stored_syllables import describe_syllables, read_syllables
from sylasr.phonology import Language, Lexicon


def learnt(words, **settings):
    lexicon = Lexicon.from_dict({f"w{number}": word for number, word in enumerate(words)})
    return Language.learn(lexicon, **settings)


def cut(syllabifier, word):
    return " | ".join(syllabifier.written(word.split()))


def check(*expected, among=(), **settings):
    """Each word has bars where its syllables should part. They are hidden from the learner."""
    words = [each.replace(" |", "") for each in expected]
    language = learnt([*words, *among], **settings)
    stored = read_syllables(json.loads(json.dumps(describe_syllables(language.syllabifier))))
    for syllabifier in (language.syllabifier, stored):
        assert [cut(syllabifier, word) for word in words] == list(expected)
    return language


@pytest.mark.parametrize(
    "words",
    [
        ["m a ɪ̯ n", "h a ʊ̯ s", "b a ʊ̯ | ɐ"],
        ["a | t u̯ a", "s e | ɾ i̯ o", "a i̯ | a", "a u̯ | t i̯ o"],
        ["m a ɪ n", "h a ʊ s", "t e | a | t ɐ"],
        ["м о й", "ч а й", "м а й | к а", "п о | э т"],
        ["მ ა | მ ა", "დ ე | დ ა"],
        ["p e | ɾ o", "k a | ɾ a", "r o | s a", "o | t ɾ o", "k a ɾ | t a", "a t | l a s"],
        ["v l k", "k r | k u", "s r d | c e", "l a s | k a"],
        ["b ʌ | t n̩", "l ɪ | t l̩"],
        ["t y t | t ö", "y k | s i", "j a"],
        ["y a | y a", "k a y", "m a | y o"],
        ["p o s | t e", "k o m | p l e | t o", "m a n | t j e | n e"],
    ],
)
def test_a_few_words_are_enough(words):
    check(*words)


def test_vowels_of_unknown_symbols_are_found_by_how_they_alternate():
    consonants = "♠♣♥♦♪♫"
    vowels = "★☆☀"
    syllables = [f"{consonant} {vowel}" for consonant in consonants for vowel in vowels]
    words = [" | ".join(pair) for pair in itertools.product(syllables, syllables[::2])]
    assert check(*words).phone_set.vowels == set(vowels)


def with_endings(starts, endings):
    return [f"{start} {ending}" for start in starts for ending in endings]


CLOSED = ["a t", "i n", "o s", "e r", "u k", "a m", "i l", "o p"]
OPEN = ["a t a", "i n i", "o s o", "e r e", "u k u", "a m a", "i l i", "o p o"]


def test_the_lexicon_decides_whether_s_begins_a_cluster():
    plain = with_endings("ptkmns", CLOSED)
    check("p a s | t a", among=plain)
    check("p a | s t a", among=plain + with_endings(["s t", "s p"], CLOSED))


def test_a_language_of_open_syllables_has_prenasalised_onsets_and_syllabic_nasals():
    words = with_endings(["p", "t", "k", "s", "w", "m b", "n d", "m t"], OPEN)
    check("t e | m b o", "k w e | n d a", "m | t u", "m | p a | k a", "h i | v j o", among=words)


def test_vowels_that_always_close_are_diphthongs_but_not_those_that_meet_freely():
    starts = "ptkmnslr"
    closing = with_endings(starts, ["a i t", "e i n", "o u s", "a u k"])
    check("t a i | m i", "l e | a", among=closing)
    opening = with_endings(starts, ["i a t", "u a n", "e a s", "i o k"])
    check("t a | i | m i", among=closing + opening)


def test_dots_are_obeyed_and_teach_other_words():
    language = learnt(["a t . r a", "m a t . r i", "p a i . t a", "t r a", "a n . a", "n a"])
    syllabifier = language.syllabifier
    assert "." not in language.phone_set.phones
    assert cut(syllabifier, "a n . a") == "a n | a"
    assert cut(syllabifier, "p i t r a") == "p i t | r a"
    assert cut(syllabifier, "t a i n a") == "t a i | n a"
    assert [len(word) for word in language.variants("w2")] == [2]


def test_dots_part_arpabet_too():
    lexicon = Lexicon.from_dict({"mistake": "M IH0 S . T EY1 K", "stay": "S T EY1"})
    assert lexicon.as_units("syllable").entries["mistake"][0].phones == ("M+IH+S", "T+EY+K")


def test_a_stress_mark_begins_a_syllable():
    check("a | ˈ s t a", "a m | ˈp a", "a t | ˌr a", "k a | ˈm a")


@pytest.mark.parametrize(
    ("words", "phones"),
    [
        (["m a 1", "m a 3", "m a 4"], "a m"),
        (["b i4 | x v1", "x i1"], "b i v x"),
        (["t a n ˥˧ | a ˧˩", "k u e ˥˩", "n ˧˩ | t a ˥˧"], "a e k n t u"),
        (["t i ə ŋ ˧˥ | v i ə t ˧˨ʔ", "m a ˦ˀ˥"], "a i m t v ŋ ə"),
        (["ɔ̀ | r ɔ̀", "ń | l á", "à | á | r í"], "a i l n r ɔ"),
        (["h ǎ o", "x u é | x í", "g u ó", "m ā", "d à", "l ǎ o"], "a d e g h i l m o u x"),
        (["h ǎ o", "x u é", "g u ó", "d à | g o u", "m ā"], "a d e g h m o u x"),
        (["n g ư ờ i", "c ủ a", "v i ệ t"], "a c g i n t u v ê ơ ư"),
    ],
)
def test_a_tone_is_no_phone_and_stays_with_its_syllable(words, phones):
    language = check(*words)
    assert language.has_tones
    assert sorted(language.phone_set.phones) == sorted(phones.split())


@pytest.mark.parametrize(
    "words",
    [
        ["é | t é", "p è | r e", "m a | t i n", "s o | l o", "t u"],
        ["d 2", "n 9 f", "p @ | t i", "S a | t o"],
        ["d 2", "n 9 f", "a | m i", "S a"],
        ["K AE1 T", "S OW1 | F AH0"],
    ],
)
def test_other_accents_and_digits_are_no_tones(words):
    assert not check(*words).has_tones


def test_the_users_vowels_and_onsets_win():
    check("k r | k a", "p a | w", vowels=["a", "r", "w"])
    check("p a | s t a", "p a t | r a", "a m p | r a", "a | r a", onsets=["s t"])
    check("a r | a", "a | t a", onsets=["t"])
    lexicon = Lexicon.from_dict({"pasta": "p a s t a"})
    assert lexicon.as_units("syllable", onsets=["st"]).entries["pasta"][0].phones[1] == "s+t+a"


def test_settings_that_name_other_phones_are_refused():
    with pytest.raises(SylasrError, match=r"units.vowels .*\['e'\]"):
        learnt(["p a"], vowels=["a", "e"])
    with pytest.raises(SylasrError, match=r"units.onsets has 'p a'"):
        learnt(["p a"], onsets=["p a"])


def test_words_without_vowels_get_a_warning(caplog):
    learnt(["k t b", "d r s", "q t l", "k a t a b"])
    assert "units.vowels" in caplog.text


def test_a_description_of_format_1_syllabifies_as_it_did():
    classes = {"vowel": ["a1", "e", "o", "ɪ̯"], "stop": ["p", "t"], "liquid": ["ɾ"]}
    phones = ["a1", "e", "o", "ɪ̯", "p", "t", "ɾ", "˥"]
    phone_set = {"phones": phones, "classes": classes, "stress_marks": ""}
    old = read_syllables({"phone_set": phone_set, "onsets": ["p", "t"]})
    for word in ["p e ɾ | o", "p e | ɪ̯", "p a1 ˥", "p e | t ɾ", "e t p ɾ | o"]:
        assert cut(old, word.replace(" |", "")) == word
    assert not old.is_clitic(old.split(["t"]))


def test_english_keeps_its_syllables():
    english = sylasr.load_model().language
    assert english.write(["singer", "extra"], "syllables") == "S IH1 NG . ER0 # EH1 K . S T R AH0"


@pytest.mark.newest_torch_only
def test_nine_words_in_ten_get_their_hidden_dots_back(corpora):
    lexicons = sorted((corpora("lexicons") / "syllabified").glob("*.tsv"))
    command = [sys.executable, ROOT / "scripts/benchmarks/syllable_breaks.py", *lexicons]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    shares = [float(row.split("\t")[2].rstrip("%")) for row in rows[1:]]
    assert len(shares) == 3 and min(shares) >= 90
