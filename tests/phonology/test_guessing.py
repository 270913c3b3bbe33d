"""Guessed pronunciations, in made-up languages whose rules only the tests know."""

import os
import random
import subprocess
import sys
import unicodedata
from itertools import product

import numpy as np
import pytest

import sylasr
from sylasr.phonology import Lexicon, Pronunciation
from sylasr.phonology.guessing import Guesser, _guesser, _network
from sylasr.phonology.guessing._ngrams import NGrams
from sylasr.phonology.guessing._pairs import Pairs
from sylasr.phonology.guessing._rows import Rows

TAUGHT = 250
TESTED = 40


def toned_phrase(pick):
    tones = {"": "˧˧", "\u0301": "˧˦", "\u0300": "˨˩", "\u0323": "˧˨ ʔ"}
    syllables = [
        (pick("tlmb"), pick("aeou"), pick(list(tones)), pick(["", "n", "i"]))
        for _ in range(pick([1, 2]))
    ]
    spelt = unicodedata.normalize("NFC", " ".join(map("".join, syllables)))
    return spelt, " ".join(f"{c} {v} {coda} {tones[mark]}" for c, v, mark, coda in syllables)


def hangul(pick):
    """Most of the tested syllables are in no taught word."""
    onsets = "k kk n t tt r m p pp s ss - c cc ch kh th ph h".replace("-", "").split(" ")
    vowels = ["a", "ɛ", "j a", "j ɛ", "ʌ", "e", "j ʌ", "j e", "o", "w a"]
    codas = {0: "", 1: "k", 4: "n", 8: "l", 16: "m", 21: "ŋ"}
    syllables = [(pick(range(19)), pick(range(10)), pick(list(codas))) for _ in range(2)]
    spelt = "".join(chr(0xAC00 + (c * 21 + v) * 28 + coda) for c, v, coda in syllables)
    return spelt, " ".join(f"{onsets[c]} {vowels[v]} {codas[coda]}" for c, v, coda in syllables)


def unwritten_vowels(pick):
    consonants = dict(zip("कगतदनपबमरलस", "kgtdnpbmrls", strict=True))
    vowels = {"": "ə", "ि": "i", "ु": "u"}
    syllables = [(pick(list(consonants)), pick(list(vowels))) for _ in range(3)]
    said = " ".join(f"{consonants[c]} {vowels[v]}" for c, v in syllables)
    return "".join(map("".join, syllables)), said.removesuffix(" ə")


def characters(pick):
    readings = list(product("ptkmnl", ["a", "i", "u", "an", "ou"], ["˥", "˧˥", "˥˩"]))
    numbers = [pick(range(len(readings))) for _ in range(3)]
    return "".join(chr(0x4E00 + n) for n in numbers), " ".join(
        " ".join(readings[n]) for n in numbers
    )


def capitals_as_letters(pick):
    sounds = {"t": "t", "T": "tˤ", "s": "s", "S": "sˤ", "b": "b", "a": "a", "A": "aː", "i": "i"}
    spelt = "".join(pick("tTsSb") + pick("aAi") for _ in range(4))
    return spelt, " ".join(map(sounds.get, spelt))


def far_harmony(pick):
    """The first vowel settles the last, across more letters than the n-grams see."""
    first = pick("iu")
    middle = "".join(pick("ptkmnls") + pick("ao") for _ in range(4)) + "r"
    return f"{first}{middle}e", " ".join([first, *middle, "e" if first == "i" else "ø"])


def made_up(language):
    pick = random.Random(1).choice
    words = {}
    while len(words) < TAUGHT + TESTED:
        spelt, said = language(pick)
        words.setdefault(spelt.lower(), (spelt, " ".join(said.split())))
    rows = list(words.values())
    return rows[:TAUGHT], rows[TAUGHT:]


def saved(folder, rows):
    path = folder / "lexicon.tsv"
    path.write_text("".join(f"{word}\t{said}\n" for word, said in rows), encoding="utf-8")
    return path


def share_right(lexicon, tested):
    said = sylasr.g2p([word for word, _ in tested], lexicon=lexicon).rows
    return len(set(said) & set(tested)) / len(tested)


@pytest.fixture
def no_networks(monkeypatch):
    monkeypatch.setattr(_guesser, "_EFFORT", 0)


@pytest.mark.parametrize(
    "language", [toned_phrase, hangul, unwritten_vowels, characters, capitals_as_letters]
)
def test_a_regular_spelling_is_learnt_in_any_script(tmp_path, language):
    taught, tested = made_up(language)
    assert share_right(saved(tmp_path, taught), tested) >= 0.9


def test_the_networks_see_further_than_the_ngrams(tmp_path, request):
    taught, tested = made_up(far_harmony)
    assert share_right(saved(tmp_path, taught), tested) >= 0.9
    request.getfixturevalue("no_networks")
    assert share_right(saved(tmp_path, taught), tested) <= 0.75


def test_guesses_are_the_same_in_another_process_and_order_and_need_no_torch(tmp_path):
    pick = random.Random(2).choice
    words = ["".join(pick("ptk") + pick("ai") for _ in range(3)) for _ in range(60)]
    # Nothing tells the vowels, so that any difference in training would show.
    rows = [(word, " ".join(pick("eo") if c == "a" else c for c in word)) for word in words[:30]]
    path = saved(tmp_path, rows)
    script = (
        "import sys; from sylasr.phonology import Lexicon, guessing\n"
        "guesser = guessing.Guesser(Lexicon.read(sys.argv[1]))\n"
        "print(*(''.join(guesser.guess(word)) for word in sys.argv[2:]), 'torch' in sys.modules)"
    )
    command = [sys.executable, "-c", script, path, *reversed(words[30:])]
    guesser = Guesser(Lexicon.read(path))
    here = ["".join(guesser.guess(word)) for word in words[30:]]
    there = subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": "7"}, text=True)
    assert there.split() == [*reversed(here), "False"]


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("TÉS", "t ɛ s"),
        ("te\u0301s", "t ɛ s"),
        ("tès", "t e s"),
        ("tế", "t ə"),
        ("teß", "t e s s"),
        ("ｔｅ", "t e"),
        ("tex", ""),
    ],
)
def test_a_new_letter_is_read_as_the_nearest_known_one(no_networks, word, said):
    sounds = {"t": "t", "s": "s", "e": "e", "é": "ɛ", "ê": "ə", "a": "a", "k": "k", "m": "m"}
    words = {"".join(each): " ".join(map(sounds.get, each)) for each in product(sounds, repeat=2)}
    assert " ".join(Guesser(Lexicon.from_dict(words)).guess(word)) == said


def test_a_turkish_capital_keeps_its_dot_or_its_lack_of_one(no_networks):
    guesser = Guesser(Lexicon.from_dict({"kır": "k ɯ r", "kir": "k i r", "ırk": "ɯ r k"}))
    assert [guesser.guess(word) for word in ("RIK", "RİK")] == [("r", "ɯ", "k"), ("r", "i", "k")]


@pytest.mark.parametrize(
    "entries",
    [{}, {"a": ()}, {"a": ("a",) * 40}, {"a" * 400: ("a",) * 400}],
    ids=["no words", "silence", "too many phones", "too many letters"],
)
def test_a_lexicon_that_teaches_nothing_gives_no_guess(entries):
    lexicon = Lexicon({word: [Pronunciation(phones)] for word, phones in entries.items()})
    assert Guesser(lexicon).guess("aa") == ()


def test_a_listed_word_inside_an_unspaced_one_is_taken_for_chance(tmp_path, no_networks):
    kana = {
        "か": "k a",
        "き": "k i",
        "さ": "s a",
        "た": "t a",
        "ま": "m a",
        "な": "n a",
        "ら": "r a",
    }
    words = ["".join(each) for each in product(kana, repeat=3)][:TAUGHT]
    rows = [(word, " ".join(map(kana.get, word))) for word in words]
    rows += [(f"{a}ん{b}{a}", f"{kana[a]} n {kana[b]} {kana[a]}") for a in kana for b in "さた"]
    rows += [("かん", "k a ɴ"), ("さた", "s a d a")]
    texts = ["かんた", "かんさた", "かん た", "かんたかかか"]
    assert [said for _, said in sylasr.g2p(texts, lexicon=saved(tmp_path, rows)).rows] == [
        "k a n t a",
        "k a ɴ s a d a",  # two listed words
        "k a ɴ t a",
        "k a ɴ t a k a k a k a",  # longer than any headword
    ]


def test_the_ngrams_chances_of_the_next_token_add_up_to_one():
    numbers = np.random.RandomState(0)
    lengths = numbers.randint(1, 7, 300)
    ngrams = NGrams(Rows.of_lengths(numbers.randint(1, 5, lengths.sum()), lengths), 4)
    nodes = np.ones(5, np.int64)
    for token in [1, 1, 4, 2, 2, 2, 3]:
        assert np.exp(ngrams._step(nodes.copy(), np.arange(5))).sum() == pytest.approx(1)
        ngrams._step(nodes, np.full(5, token))


def test_the_networks_gradients_are_those_of_finite_differences(monkeypatch):
    monkeypatch.setattr(_network, "_DROPOUT", 0.0)
    words = {"cat ": "kat", "cite ": "sit", "tic ": "tik", "ace ": "es", "tea ": "ti"}
    pairs = Pairs(list(words), list(map(tuple, words.values())))
    network = _network.Network(pairs, 0)
    batch = pairs.words.padded(np.arange(len(words)))
    network.add_gradients(batch)
    for weights in network.weights:
        size = np.linalg.norm(weights.gradient)
        step = 0.02 * weights.gradient / size
        weights.values += step
        worse = network.scores(batch).sum()
        weights.values -= 2 * step
        better = network.scores(batch).sum()
        weights.values += step
        assert (better - worse) / 0.04 == pytest.approx(size, rel=0.02)


def test_words_held_out_of_a_real_lexicon(corpora, tmp_path):
    text = (corpora("lexicons") / "sigmorphon/khm_train.tsv").read_text(encoding="utf-8")
    taught = [tuple(line.split("\t")) for line in text.splitlines()]
    tested = taught[::8]
    del taught[::8]
    assert share_right(saved(tmp_path, taught), tested) > 0.6
