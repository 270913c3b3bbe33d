"""Lexicons as other programs and spreadsheets write them, and the words of a model's files."""

import random

import pytest

from sylasr import Lexicon, SylasrError, graphs
from sylasr._base import Problems, decode_text
from sylasr.graphs import NgramModel
from sylasr.phonology import Language, Pronunciation, make_language

SOL = {"sol": ["s o l"], "mar": ["m a r"]}


def write(tmp_path, text):
    (tmp_path / "words").write_text(text, encoding="utf-8")
    return tmp_path / "words"


def written(lexicon):
    def variant(phones, probability):
        return " ".join(phones if probability == 1 else [str(probability), *phones])

    return {word: [variant(*p) for p in variants] for word, variants in lexicon.entries.items()}


@pytest.mark.parametrize(
    "text",
    [
        "sol\t1\t0.0\t0\t1\ts o l\nmar\tm a r",
        "sol 1 0.0 0.0 0.0 s o l\nmar m a r",
        "sol 1 0 1 1 s o l\nmar m a r",
        "sol\t1\ts o l\nmar\tm a r",
        "sol 1.0 s o l\nsol 0.0 s o\nmar 1 m a r",
        "sol s_B o_I l_E #1\nmar mar m_B a_I r_E",
        'sol [SOL] s o l sp\nsol [] 1.0 s o l sil\n"mar" m a r sp',
        '"sol"\t"s o l"\n"mar"\t"m a r"',
        "sol,s o l\nmar, m a r\n,",
        'sep=;\nMy words;;\n;;\nWord;Gloss;IPA\nsol;"sun; day";s o l\nmar;sea;m a r',
        ",pronunciation,word\n0,s o l,sol\n1,m a r,mar",
        "sol,s,o,l,\nmar,m,a,r,",
        "palabra;fonemas\nsol;s o l\nmar;m a r",
        "word phones\nsol s o l\nmar m a r",
        "sol\t/s o l/\t17\nmar\t[ˈ m a . r]\t3",
        "#my words\n# more\nsol s o l # the sun\nmar m a r\t#checked",
        "sol\xa0s\xa0o\xa0l\n\tmar\u3000m a r",
    ],
)
def test_forms_that_mean_the_same(tmp_path, text):
    assert written(Lexicon.read(write(tmp_path, text))) == SOL


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\ta\na la\ta l a", {"a": ["a"], "a la": ["a l a"]}),
        ('"a la" a l a', {"a la": ["a l a"]}),
        ("Le\xa0Mans l @ m A", {"Le\xa0Mans": ["l @ m A"]}),
        ("a\xa0l\ta l\nb\xa0x a l", {"a\xa0l": ["a l"], "b\xa0x": ["a l"]}),
        ("sol;0,5;s o l", {"sol": ["0.5 s o l"]}),
        ("sol 0,5 s o l", {"sol": ["0.5 s o l"]}),
        ("mesa m e # s a", {"mesa": ["m e # s a"]}),
        ("\\'em e m\ncaf\\303\\251 k a", {"'em": ["e m"], "café": ["k a"]}),
        ('"QUOTE k w\n#HASH k\n, k', {'"QUOTE': ["k w"], "#HASH": ["k"], ",": ["k"]}),
        ("ma m a 1\nme m e 35\nyb 1 b", {"ma": ["m a 1"], "me": ["m e 35"], "yb": ["1 b"]}),
        ("ma\tm a\t55\nme\t35 m e", {"ma": ["m a 55"], "me": ["35 m e"]}),
        ("spa sp a\nasp a sp", {"spa": ["sp a"], "asp": ["a sp"]}),
        ("zero zero\nseven seven", {"zero": ["zero"], "seven": ["seven"]}),
    ],
)
def test_what_looks_like_a_column_may_be_none(tmp_path, text, expected):
    assert written(Lexicon.read(write(tmp_path, text))) == expected


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("luna\t/ˈluna/", "the one phone '/ˈluna/'"),
        ("luna luna", "the one phone 'luna'"),
        ("la luna l a l u n a", "'luna' as a phone"),
        ("luna l u 0.5 n a", "'0.5', which is no phone"),
        ("luna 250 l u n a", "'250', which is no phone"),
        ("luna l u n a, l u n", "'a,', which is no phone"),
        ("luna\tnoun\tl u n a", "several columns"),
    ],
)
def test_what_is_no_phone_is_named_and_left_out(tmp_path, line, fault):
    path = write(tmp_path, f"sol s o l\n{line}\nmar m a r\n")
    with pytest.raises(SylasrError, match=f"words, line 2: .*{fault}"):
        Lexicon.read(path)
    assert written(Lexicon.read(path, Problems())) == SOL


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("sol\ts o l\n\tm a r\nla\tl a", "line 2: it has no word"),
        ("queso keso\ncielo sielo", "line 1: 'queso' has the one phone"),
        ("sol\0 s o l\nmar m a r\n\n", "not text"),
    ],
)
def test_whole_files_that_are_amiss(tmp_path, text, fault):
    with pytest.raises(SylasrError, match=fault):
        Lexicon.read(write(tmp_path, text))


def test_noises_are_notes_and_never_phones(tmp_path):
    text = "!SIL SIL\n<UNK> SPN\n[cough] nsn\nmumble spn\nsol s o l\n"
    trained = make_language("und", write(tmp_path, text))
    assert trained.phone_set.phones == ("l", "o", "s")
    saved = Lexicon.read_saved(write(tmp_path, trained.lexicon.to_text()))
    extended = trained.with_lexicon(write(tmp_path, f"{text}[laughter] LAU\n"))
    for language in (trained, Language(saved, trained.syllabifier), extended):
        said = "!SIL <unk> mumble, sol [laughter]"
        assert language.words_and_notes(said) == ["<unk>", "mumble", "sol", "[laughter]"]
        assert language.words(said) == ["sol"]


def test_a_saved_lexicon_reads_back_exactly(tmp_path):
    rng = random.Random(0)
    words = ["#", "##", ";;;", '"a"', "a(2)", "a b", "a\xa0b", "a_b", "a,b", "\\'a", "word", "1.0"]
    phones = ["a", "#", "sp", "1", "[a]", "k_B", ".", "/kasa/", "a,", '"a"']
    for _ in range(100):
        entries = {
            word: [Pronunciation(("t", *rng.choices(phones, k=2)), rng.choice([1.0, 0.25, 1e-07]))]
            for word in rng.sample(words, 2)
        }
        path = write(tmp_path, Lexicon(entries).to_text())
        assert dict(Lexicon.read_saved(path).entries) == entries


def test_an_older_models_hash_is_a_word_and_a_comment_is_none(tmp_path):
    path = write(tmp_path, "sol 1.0 s o l\n# 1.0 l o s\n# 1.0 is the default\n")
    assert written(Lexicon.read_saved(path)) == {"sol": ["s o l"], "#": ["l o s"]}


def test_damaged_lexicons_are_read_or_refused(tmp_path):
    rng = random.Random(1)
    pieces = [*'\t\t  \n\n,;"#/[]\\\xa0.10', "sol", "a", "0.5", "sp", "_S", "word", "ipa", "(2)"]
    for _ in range(300):
        path = write(tmp_path, "".join(rng.choices(pieces, k=rng.randint(1, 14))))
        try:
            entries = Lexicon.read(path).entries
        except SylasrError:
            continue
        assert Lexicon.read_saved(write(tmp_path, Lexicon(entries).to_text())).entries == entries


def test_spaces_inside_words_survive_the_graphs_files(tmp_path):
    words = ["a b", "a\xa0b", "a_b"]
    model = NgramModel.bigram([words])
    assert NgramModel.from_arpa(model.to_arpa(), "").vocabulary == words
    table = graphs.SymbolTable(words)
    assert graphs.SymbolTable.read(write(tmp_path, table.to_str())) == table
    assert list(graphs.Graph.from_openfst("0 1 a\xa0b\n1\n").symbols) == ["<eps>", "a\xa0b"]


def test_invisible_words_do_not_spoil_an_arpa_file():
    lines = (
        "-1\ta\t-0.5",
        "-2\t\u200b\t-0.5",
        "-3\ta\u200b",
        "\\2-grams:",
        "-1\ta \u200b",
        "\\end\\",
    )
    text = decode_text("\n".join(["\\data\\", "\\1-grams:", *lines]).encode(), "")
    logs = NgramModel.from_arpa(text, "").log_probabilities
    assert logs == {("a",): pytest.approx(-2.302585)}
