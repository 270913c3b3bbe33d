import json
import logging
import unicodedata

import pytest

import sylasr
from sylasr.phonology import Speller, lexicon_text, make_language, read_transcription
from sylasr.phonology.spelling._rewrites import all_rewrites


def said(text, lang="und", form="phones", **files):
    done = sylasr.g2p([text], lang, form=form, **files)
    assert done.problems == []
    return done.rows[0][1]


def in_ipa(text, lang="und"):
    language = make_language(lang, texts=[text])
    return " ".join(language.ipa(phone) for phone in next(iter(language.base_forms(text))))


@pytest.fixture
def write(tmp_path):
    def file(text, name="table.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return file


TABLE = """\
# A comment.
@front = e i
ng  ᵑɡ
n   n
c   k
c   s    / _ @front
s   z    / {a e} _ {a e}
s   s
x   k s  ; two phones
h   0
e   ə    / _ #
e   e
a   a
'   ʔ
N   ɴ
"""


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("nganca", "ᵑɡ a n k a"),
        ("Cese", "s e z ə"),
        ("sasxah", "s a s k s a"),
        ("'ana'", "ʔ a n a ʔ"),
        ("ana',", "a n a ʔ"),
        ("’ana", "ʔ a n a"),
        ("aNa", "a ɴ a"),
        ("nánà", "n á n à"),
        ("ča", "t͡ʃ a"),
    ],
)
def test_a_table_gives_the_longest_match_in_its_context(write, word, phones):
    assert said(word, spelling=write(TABLE)) == phones


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "Grapheme\tFrequency\tIPA\nng\t3\tᵑɡ\nh\t1\tNULL\na\t9\ta\na$\t2\tə\nx\t1\tk s\n",
        "My spelling,\n\nIPA,Grapheme\nᵑɡ,ng\n,h\na,a\nə,a$\n/k s/,x\n,\n",
        'sep=;\nletter;sound\n"ng";"ᵑɡ"\nh;∅\na;a\na$;ɐ/ə\nx;k s\n',
    ],
)
def test_profiles_and_spreadsheets_are_tables(write, text, encoding):
    assert said("hangxa", spelling=write(text, encoding=encoding)) == "a ᵑɡ k s ə"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "gives no sounds"),
        ("a 9\nb 4\n", "gives no sounds"),
        ("a a\nh\n", "line 2: 'h' has no phones. Write 0"),
        ("c k\na a\nc s\n", "line 3: 'c' has other sounds in line 1"),
        ("c s / _ @front\n", "line 1: @front is not defined"),
        ("c s / _ [ei]\n", "line 1: .* no set of letters"),
        ("c s, k\n", "line 1: 's,' is no phone"),
        ("c s / e\n", "line 1: '/' is no phone"),
    ],
)
def test_a_faulty_table_is_explained(write, text, message):
    with pytest.raises(sylasr.SylasrError, match=f"table.txt.*{message}"):
        make_language("und", spelling=write(text))


def test_the_sources_are_tried_in_order_and_named(write, caplog):
    files = {"lexicon": write("baba p a p a\n", "words.txt"), "spelling": write("j d͡ʒ\n")}
    with caplog.at_level(logging.INFO, "sylasr"):
        rows = sylasr.g2p(["Baba", "jibu", "chai", "qa"], "swa", **files).rows
    assert [phones for _, phones in rows] == ["p a p a", "d͡ʒ i ɓ u", "t͡ʃ a i", "q a"]
    assert "1 from the lexicon, 1 by your spelling table and by the rules for swa" in caplog.text
    assert "their usual sounds: q (in qa)" in caplog.text


# The first are as Epitran 1.35.3 gives them, and the last six as dictionaries do.
@pytest.mark.parametrize(
    ("lang", "word", "ipa"),
    [
        ("sw", "ng’ombe", "ŋombe"),
        ("spa", "cigüeña", "siɡweɲa"),
        ("ger", "Straße", "ʃtraːsə"),
        ("tr", "Işık", "ɯʃɯk"),
        ("hin", "कमरा", "kəmraː"),
        ("tha", "สวัสดี", "sawatdiː"),
        ("srp", "љубав", "ʎubav"),
        ("srp", "ljubav", "ʎubav"),
        ("ces", "tráva", "traːva"),
        ("hrv", "jaje", "jaje"),
        ("vie", "màng", "maŋ˨˩"),
        ("vie", "gì", "zi˨˩"),
        ("vie", "gia", "za˧"),
        ("vie", "quý", "kwi˧˥"),
        ("ita", "l'acqua", "lakkwa"),
        ("ita", "pesce", "peʃʃe"),
        ("kac", "hkawm", "kʰom"),
    ],
)
def test_known_rules(lang, word, ipa):
    assert said(word, lang).replace(" ", "") == ipa


@pytest.mark.parametrize(
    ("lang", "word", "syllables"),
    [
        ("spa", "día", "d i . a"),
        ("spa", "aire", "a i̯ . ɾ e"),
        ("spa", "rey", "r e i̯"),
        ("spa", "historia", "i s . t o . ɾ i̯ a"),
        ("spa", "deshacer", "d e . s a . s e ɾ"),
        ("fin", "kaikki", "k ɑ i̯ k . k i"),
        ("fin", "suomi", "s u o̯ . m i"),
        ("fin", "poikien", "p o i̯ . k i . e n"),
        ("cmn", "xuéshēng", "ɕ y ɤ ˧˥ . ʂ ɤ ŋ ˥"),
        ("cmn", "kěài", "kʰ ɤ ˨˩ . a i̯ ˥˩"),
        ("cmn", "wánr", "u̯ ɑ ɻ ˧˥"),
        ("zh", "lv4", "l y 4"),
    ],
)
def test_known_rules_give_a_lone_word_its_syllables(lang, word, syllables):
    assert said(word, lang, "syllables") == syllables


def test_all_known_rules_say_their_letters_and_can_be_stored():
    for name, rules in all_rewrites().items():
        speller = Speller(name[:3], rewrites=[rules], in_ipa=True)
        # A model's files are composed as they are read.
        text = unicodedata.normalize("NFC", json.dumps(speller.describe(), ensure_ascii=False))
        stored = Speller.from_description(name[:3], json.loads(text))
        assert stored.rewrites == (rules,), name
        word = "".join([each for each in rules.sounds if each.isalpha()][:6])
        assert speller.spell(word).symbols, name
        assert stored.spell(word) == speller.spell(word)


@pytest.mark.parametrize(
    ("lang", "word", "phones", "syllables"),
    [
        ("yor", "ilé", "i l e", "i . l é"),
        ("yor", "ẹ̀yìn", "ɛ j ĩ", "ɛ̀ . j ĩ̀"),
        ("yor", "inú", "i n u", "i . n ú"),
        ("cmn", "ni3hao3", "n i x a u̯", "n i 3 . x a u̯ 3"),
        ("ipa", "ma55ma1", "m a m a", "m a 55 . m a 1"),
    ],
)
def test_a_tone_is_no_phone(lang, word, phones, syllables):
    language = make_language(lang, texts=[word])
    assert set(language.phone_set.phones) == set(phones.split())
    assert language.write([word], "syllables") == syllables


@pytest.mark.parametrize(
    ("word", "phones", "ipa"),
    [
        ("Shangaa", "sh a ng aa", "ʃ a ŋ aː"),
        ("yaja", "y a j a", "j a d͡ʒ a"),
        ("мать", "м а ть", "m a tʲ"),
        ("ქალი", "ქ ა ლ ი", "kʰ a l i"),
        ("καιρός", "κ αι ρ ό ς", "k e r o s"),
        ("قَلَم", "ق a ل a م", "q a l a m"),
        ("कमरा", "k ə m r aː", "k ə m r aː"),
        ("ಕನ್ನಡ", "k a n n a ɖ a", "k a n n a ɖ a"),
        ("ሰላም", "s e l a m", "s e l a m"),
        ("さくら", "s a k u r a", "s a k u r a"),
    ],
)
def test_the_letters_of_any_script(word, phones, ipa):
    assert (said(word, "xyz"), in_ipa(word)) == (phones, ipa)


def test_a_script_without_vowels_is_warned_of(caplog):
    said("كتاب قلم", "ara")
    assert "leaves vowels unwritten" in caplog.text


@pytest.mark.parametrize(
    ("lang", "text", "words"),
    [
        ("swa", "Covid-19 na watu 21.", "Covid kumi na tisa na watu ishirini na moja"),
        ("es", "1.000 y 3,5", "mil y tres coma cinco"),
        ("ita", "007", "zero zero sette"),
        ("yor", "ọdún 2020", "ọdún 2020"),
    ],
)
def test_numbers_are_read_where_the_language_is_known(lang, text, words):
    assert make_language(lang, texts=[text]).words(text) == words.split()


def test_what_cannot_be_read_is_a_problem():
    assert [each.name for each in sylasr.g2p(["ọdún", "2020"], "yor").problems] == ["2020"]
    assert [each.name for each in sylasr.g2p(["ねこ", "猫"], "ja").problems] == ["猫"]


def test_scoring_reads_numbers_in_any_known_language():
    assert sylasr.score(["watu 21"], ["watu ishirini na moja"], lang="swa").total.errors == 0


@pytest.mark.parametrize(
    ("text", "syllables"),
    [
        ("ˈt͡ʃʰaː.ᵑɡə̃", "ˈ t͡ʃʰ aː . ᵑɡ ə̃"),
        ("/k'aga:/", "k' a . g a:"),
        ("[ʔu˧˩bo˥] | [laughter] tak'", "ʔ u ˧˩ . b o ˥ # t a k'"),
        ("ap.la-", "a p . l a"),
        ("?a!a ˥?", "? a . ! a ˥"),
        ("Ra ra", "R a # r a"),
    ],
)
def test_ipa_comes_out_as_written(text, syllables):
    assert said(text, "ipa", "syllables") == syllables


def test_spaced_phones_that_are_read_as_words_are_warned_of(caplog):
    said("k a t i m u n o", "ipa")
    assert "align.input=phones" in caplog.text


def test_spaces_part_the_phones_of_a_transcription():
    text = "ˈ tʃ ai ˥˩ . m a ˧ # n a"
    language = make_language("ipa", texts=[text], written_as="phones")
    assert language.phone_set.phones == ("a", "ai", "m", "n", "tʃ")
    assert [name for name, _ in read_transcription(text, language)] == text.split(" # ")
    apart = read_transcription("ˈ tʃ ai ˥˩ . m a ˧", language)
    assert [name for name, _ in apart] == ["ˈ tʃ ai ˥˩", "m a ˧"]


def test_spelt_words_take_the_phones_of_a_small_lexicon(write):
    lexicon = write("shida S i d a\nchai tS a i\n", "words.txt")
    assert said("chisha", "swa", lexicon=lexicon) == "tS i S a"


def test_a_lexicon_finds_words_where_a_script_has_no_spaces(write):
    lexicon = write(
        lexicon_text(make_language("tha", texts=["ภาษา ไทย"]), ["ภาษา ไทย"]), "words.txt"
    )
    assert make_language("tha", lexicon, texts=["ภาษาไทย"]).words("ภาษาไทย") == ["ภาษา", "ไทย"]
    assert make_language("zh", texts=["中国"]).words("中国") == ["中", "国"]


def test_a_large_lexicon_with_its_own_conventions_teaches_the_rest(write):
    syllables = [c + v for c in "bdkmt" for v in "aiu"]
    words = [first + second for first in syllables for second in syllables]
    lines = (f"{word} {' '.join(word.replace('a', 'ɐ'))}\n" for word in words[1:])
    assert said(words[0], "swa", lexicon=write("".join(lines), "words.txt")) == "b ɐ b ɐ"


def test_the_lexicon_for_correction_reads_back(write):
    texts = ["Ọmọ náà ń bọ̀", "ọmọ"]
    language = make_language("yor", texts=texts)
    text = lexicon_text(language, texts)
    assert [line.split()[0] for line in text.splitlines()] == ["bọ̀", "náà", "ń", "ọmọ"]
    again = make_language("yor", write(text, "words.txt"), texts=texts)
    assert (again.spelt, again.syllabifier) == (frozenset(), language.syllabifier)
