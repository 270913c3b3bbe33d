from dataclasses import replace

import pytest

from sylasr import SylasrError
from sylasr.phonology._english import English
from sylasr.phonology._language import Language
from sylasr.phonology._lexicon import CMUDICT, Lexicon, Pronunciation
from sylasr.phonology._phone_set import PhoneSet


@pytest.fixture(scope="module")
def english():
    return English.learn(Lexicon.read(CMUDICT))


def read(tmp_path, text):
    (tmp_path / "my.dic").write_text(text)
    return Lexicon.read(tmp_path / "my.dic")


def written(word):
    return " . ".join(" ".join(phone for phone, _ in syllable.placed()) for syllable in word)


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("extra", "EH K . S T R AH"),
        ("Andy", "AE N . D IY"),
        ("singer", "S IH NG . ER"),
        ("ATLAS", "AE T . L AH S"),
        ("strengths", "S T R EH NG K TH S"),
        ("react", "R IY . AE K T"),
        ("hmm", "HH M"),
    ],
)
def test_maximal_onset_in_english(english, word, expected):
    assert written(next(iter(english.variants(word)))) == expected


def test_onsets_come_from_the_lexicon(tmp_path):
    for extra, expected in (("", "a n . d a"), ("ndo n d o\n", "a . n d a")):
        language = Language.learn(read(tmp_path, "anda a n d a\ndo d o\n" + extra))
        assert [written(each) for each in language.variants("anda")] == [expected]


def test_transcripts_become_words(english):
    text = "<s> “Don’t,” she said — 'red-green' zzyzzx! </s>"
    assert english.words(text) == ["Don't", "she", "said", "red", "green", "zzyzzx"]


@pytest.mark.parametrize(
    ("text", "chances"),
    [
        (";;; notes\nREAD  R EH D\nREAD(1)  R IY D\n", (1, 1)),
        ("read R EH D # past\nread(2) R IY D\n", (1, 1)),
        ("read\tR EH D\n\nread\tR IY D\n!SIL SIL\n", (1, 1)),
        ("read 1 R EH D\nread 5e-1 R IY D\n", (1, 0.5)),
        ("read 1.0 0.2 1.1 0.9 R EH D\nread 0.5 0.2 1.0 1.0 R IY D\n", (1, 0.5)),
    ],
)
def test_lexicon_forms(tmp_path, text, chances):
    lexicon = read(tmp_path, text)
    expected = list(zip([("R", "EH", "D"), ("R", "IY", "D")], chances, strict=True))
    assert lexicon.entries[lexicon.find("Read")] == expected
    assert read(tmp_path, lexicon.to_text()).entries == lexicon.entries


def test_a_digit_can_be_a_phone(tmp_path):
    lexicon = read(tmp_path, "oeuf 9 f\neux 2\nbeau b o\n")
    assert lexicon.entries["oeuf"][0].phones == ("9", "f")
    assert read(tmp_path, lexicon.to_text()).entries == lexicon.entries


@pytest.mark.parametrize(
    ("text", "message"),
    [("a AH\nb\n", "line 2: 'b' has no phones"), ("a -0.5 AH\n", "probability"), ("", "holds no")],
)
def test_bad_lexicons_are_explained(tmp_path, text, message):
    with pytest.raises(SylasrError, match=f"my.dic.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("symbols", "vowels"),
    [
        ("AH0 AH1 ER2 B Y HH", "AH ER"),
        ("ah er b y", "ah er"),
        ("ə ˈɛ ã n̩ tʃ j y", "ə ˈɛ ã n̩ y"),
        ("a1 a2 zh m n", "a1 a2"),
    ],
)
def test_vowels_are_recognised(symbols, vowels):
    assert PhoneSet.infer(symbols.split()).vowels == set(vowels.split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Mrs. O’Neil’s well-known fox—jumpin’", "Mrs O'Neil's well-known fox jumpin'"),
        ("'Tis Dr. Li, of St. Paul", "'Tis Doctor Li of Saint Paul"),
        ("$3.50 & 21st in 1984", "three dollars fifty and twenty first in nineteen eighty four"),
        (
            "the 1990s, 2005; 3.14%",
            "the nineteen nineties two thousand five three point one four percent",
        ),
        ("1,200,015 at 10:05", "one million two hundred thousand fifteen at ten oh five"),
        ("‘try again’ be\xadgin’", "try again begin"),
        ("5:05pm, 10:00 PM, #1", "five oh five p.m. ten p.m. number one"),
        ("£3m, $0.50, 1/2, 5kg", "three million pounds fifty cents a half five kilograms"),
        ("Elm Dr. is 555-0123", "Elm Drive is five five five zero one two three"),
        ("-5 007 $2 million", "minus five zero zero seven two million dollars"),
    ],
)
def test_ordinary_english(english, text, expected):
    assert " ".join(english.words(text)).replace("well known", "well-known") == expected


@pytest.mark.parametrize(
    ("label", "phone", "respelt"),
    [("ah1", "AH", "AH1"), ("S", "S", "S"), ("s", "s", "s"), ("ts", "tS", "tS"), ("x", None, "x")],
)
def test_a_phone_is_found_in_any_case(label, phone, respelt):
    phone_set = PhoneSet(("AH", "S", "s", "tS"), {}, "012")
    assert (phone_set.find(label), phone_set.respelt(label)) == (phone, respelt)


@pytest.mark.newest_torch_only
def test_guesses_for_words_held_out_of_the_dictionary(english):
    words = [word for word in english.lexicon.entries if word.isalpha()][::700]
    rest = dict(english.lexicon.entries)
    for word in words:
        del rest[word]
    more = ["grokkin'", "café", "NYU", "😀"]
    rest["grokking"] = [Pronunciation(("G", "R", "AA1", "K", "IH0", "NG"))]
    _, guesses = replace(english, lexicon=Lexicon(rest)).with_guesses([*words, *more])
    said = {
        word: tuple(map(english.phone_set.base, each[0].phones)) for word, each in guesses.items()
    }
    assert sum(said.get(word) in english.base_forms(word) for word in words) > 0.6 * len(words)
    expected = ["G R AA K IH N", "K AH F EY", "EH N W AY Y UW", ""]
    assert [" ".join(said.get(word, ())) for word in more] == expected
