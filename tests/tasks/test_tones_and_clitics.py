"""A made-up language whose words differ only in F0, and the tier of syllables."""

import json
import random
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import torch
from speech import DEMO

import sylasr
from sylasr.models import F0
from sylasr.phonology import CODA, Language, Lexicon, make_language, placed
from sylasr.search import Alignment, aligned_tiers
from sylasr.search._alignment import AlignedWord
from sylasr.units import QUIET

RATE = 8000
CONTOURS = {"1": (220, 220), "2": (140, 215), "4": (230, 130)}
FORMANTS = {"a": (800, 1300), "i": (300, 2400), "u": (350, 800)}
WORDS = [f"s{vowel}{tone}" for vowel in FORMANTS for tone in CONTOURS]
UNHEARD = "su2"  # training has this vowel and this tone, but never together


def say(word, rng):
    f0 = np.linspace(*CONTOURS[word[2]], int(RATE * rng.uniform(0.2, 0.3))) * rng.uniform(
        0.97, 1.03
    )
    harmonics = np.arange(1, 17)[:, None]
    gains = 1.5 / harmonics**2 + sum(
        np.exp(-(((harmonics * f0 - f) / 200) ** 2)) for f in FORMANTS[word[1]]
    )
    vowel = (gains * np.sin(2 * np.pi * harmonics * f0.cumsum() / RATE)).sum(0)
    return np.r_[np.diff(rng.normal(0, 0.04, RATE // 10)), 0.1 * vowel]


def write_speech(folder, sentences):
    folder.mkdir()
    rng = np.random.default_rng(len(sentences))
    for number, words in enumerate(sentences):
        quiet = np.zeros(RATE // 8)
        samples = np.concatenate([quiet, *(say(word, rng) for word in words), quiet])
        soundfile.write(
            folder / f"{number}.wav", samples + rng.normal(0, 0.002, len(samples)), RATE
        )
        (folder / f"{number}.txt").write_text(" ".join(words))
    return {str(number): words for number, words in enumerate(sentences)}


@pytest.fixture(scope="module")
def tonal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tonal")
    rng = random.Random(0)
    heard = [word for word in WORDS if word != UNHEARD]
    write_speech(folder / "train", [rng.sample(heard, rng.choice([1, 2, 3])) for _ in range(40)])
    truth = write_speech(folder / "test", [[word] for word in WORDS] + [["sa4", "si1", "sa2"]])
    (folder / "lexicon").write_text("".join(f"{word} {' '.join(word)}\n" for word in WORDS))
    (folder / "words").write_text("\n".join(WORDS))
    options = sylasr.TrainOptions(max_gaussians=1)

    def train(**settings):
        return sylasr.train(
            folder / "train", lexicon=folder / "lexicon", **{"options": options} | settings
        ).model

    def decode(model):
        return sylasr.decode(folder / "test", model, lm=folder / "words").hypotheses

    train().save(folder / "model")
    return SimpleNamespace(
        folder=folder,
        model=folder / "model",
        truth=truth,
        train=train,
        decode=decode,
        options=options,
    )


def labels(annotation, tier):
    return [label.symbol for label in annotation.tiers[tier]]


def test_decoding_tells_words_apart_by_tone_alone(tonal, engine):
    heard = sylasr.decode(
        tonal.folder / "test", tonal.model, lm=tonal.folder / "words", engine=engine
    )
    assert heard.hypotheses == tonal.truth


def test_timed_syllables_show_the_tones_that_were_heard(tonal):
    options = sylasr.DecodeOptions(formats=["json"])
    lm = tonal.folder / "words"
    heard = sylasr.decode(tonal.folder / "test", tonal.model, lm=lm, options=options).annotations
    for name, words in tonal.truth.items():
        assert [each.replace(" ", "") for each in labels(heard[name], "syllables")] == words


def test_triphones_and_a_network_hear_tones_too(tonal):
    neural = sylasr.NeuralOptions(epochs=1, sequence_epochs=0, width=16, layers=1)
    options = replace(tonal.options, lda=False, speaker_adaptive=False)
    model = tonal.train(units=sylasr.UnitOptions(kind="triphone"), neural=neural, options=options)
    gaussians = sylasr.DecodeOptions(network_weight=0, gaussian_weight=1)
    heard = sylasr.decode(
        tonal.folder / "test", model, lm=tonal.folder / "words", options=gaussians
    )
    assert heard.hypotheses == tonal.truth
    # A network this small knows little of vowels, so only the copies of one column are compared.
    toned = model.hearing_tones()
    frames = np.zeros((30, model.dimensions), np.float32)
    frames[:, -3:] = 1.0, 0.0, 1.0  # high, level and voiced
    scores = toned.network.score([frames], None, False)[0, 0]
    middles = {
        column: tone for column, ((tone, _), state) in toned.units.copies.items() if state == 1
    }
    origin = toned.units.origins[min(middles)]
    rivals = [column for column in middles if toned.units.origins[column] == origin]
    assert len(rivals) == 3 and middles[max(rivals, key=scores.__getitem__)] == "1"


def test_tones_share_all_of_a_vowel_but_its_f0(tonal):
    model = sylasr.load_model(tonal.model)
    assert model.language.phone_set.phones == ("a", "i", "s", "u")
    toned = model.hearing_tones()
    origins = model.emissions.means[toned.units.origins]
    assert torch.equal(toned.emissions.means[..., : F0.start], origins[..., : F0.start])
    assert not torch.equal(toned.emissions.means[..., F0], origins[..., F0])


def test_alignment_chooses_among_a_words_tones(tonal, tmp_path):
    lines = (f"{word} s {word[1]} {tone}\n" for word in WORDS for tone in CONTOURS)
    (tmp_path / "lexicon").write_text("".join(lines))
    aligned = sylasr.align(tonal.folder / "test", tonal.model, lexicon=tmp_path / "lexicon")
    for name, words in tonal.truth.items():
        assert labels(aligned.annotations[name], "syllables") == list(map(" ".join, words))
        assert labels(aligned.annotations[name], "phones") == [
            p for word in words for p in word[:2]
        ]


def test_a_model_without_pitch_still_labels_tones(tonal):
    model = tonal.train(options=replace(tonal.options, tones=False))
    assert not model.features.pitch and model.tones is None
    aligned = sylasr.align(tonal.folder / "test", model).annotations
    assert labels(aligned["9"], "syllables") == ["s a 4", "s i 1", "s a 2"]


def test_damaged_tones_are_refused(tonal, tmp_path):
    path = shutil.copytree(tonal.model, tmp_path / "model") / "model.json"
    description = json.loads(path.read_text())
    assert description["format_version"] == 2
    description["tones"]["means"].pop()
    path.write_text(json.dumps(description))
    with pytest.raises(sylasr.SylasrError, match="its tones do not fit"):
        sylasr.load_model(path.parent)


@pytest.mark.parametrize(
    ("lexicon", "settings", "expected"),
    [
        ("mein m a ɪ̯ n,haus h a ʊ̯ s", [], "m a ɪ̯ n,h a ʊ̯ s"),
        ("мой м о й,чай ч а й", [], "м о й,ч а й"),
        ("ma1 m a 1,ma3 m a 3,ma4 m a 4", [], "m a 1,m a 3,m a 4"),
        ("bi4xu1 b i4 x v1,xi1 x i1", [], "b i4,x v1,x i1"),
        ("მამა მ ა მ ა,დედა დ ე დ ა", [], "მ ა,მ ა,დ ე,დ ა"),
        ("pero p e ɾ o,cara k a ɾ a,rosa r o s a", [], "p e,ɾ o,k a,ɾ a,r o,s a"),
        ("ana a n . a,pasta p a s t a", ["units.onsets=['s t']"], "a n,a,p a,s t a"),
    ],
)
def test_the_tier_of_syllables_in_other_languages(cli, tmp_path, lexicon, settings, expected):
    """The sound does not matter, since only the labels are compared."""
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    audio = min(path for path in DEMO.rglob("*") if path.suffix in (".wav", ".flac", ".opus"))
    shutil.copy(audio, corpus / f"a{audio.suffix}")
    entries = lexicon.split(",")
    (corpus / "a.txt").write_text(" ".join(each.split()[0] for each in entries), encoding="utf-8")
    (tmp_path / "dict").write_text("\n".join(entries), encoding="utf-8")
    model = tmp_path / "model"
    assert cli("train", corpus, "--lexicon", tmp_path / "dict", "-o", model, *settings).status == 0
    trusting = sylasr.AlignOptions(trust=True)
    (annotation,) = sylasr.align(corpus, model, options=trusting).annotations.values()
    assert labels(annotation, "syllables") == expected.split(",")


WITH_CLITICS = {"v": "v", "s": "s", "'s": "s", "dom": "d o m", "okno": "o k n o", "hm": "h m"}


def tiers_of(text, entries=WITH_CLITICS, stress=True, written_as="words"):
    """Each phone lasts 0.1 s. A number in the text is a pause of so many seconds."""
    language = Language.learn(Lexicon.from_dict(entries))
    phones = []
    seconds = []
    words = []
    for token in text.split():
        variant = next(iter(language.variants(token)), ())
        said = placed(variant) if variant else [QUIET]
        if variant:
            words.append(AlignedWord(token, variant, len(phones), len(phones) + len(said)))
        phones += said
        seconds += [0.1] * len(said) if variant else [float(token)]
    frames = np.arange(len(phones) + 1)
    times = np.cumsum([0, *seconds])
    alignment = Alignment(phones, frames, words, times=times, margins=np.ones(len(phones)))
    return SimpleNamespace(tiers=aligned_tiers([alignment], language, stress, written_as)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("v okno", "v o k,n o"),
        ("dom v s dom", "d o m,v s d o m"),
        ("dom 's okno", "d o m s,o k,n o"),
        ("dom v 0.5 dom", "d o m v,d o m"),
        ("v 0.05 dom", "v d o m"),
        ("dom 0.5 v 0.5 dom", "d o m,v,d o m"),
        ("hm dom", "h m,d o m"),
        ("v s", "v,s"),
    ],
)
def test_a_word_with_no_vowel_joins_its_neighbour(text, expected):
    result = tiers_of(text)
    assert labels(result, "syllables") == expected.split(",")
    assert labels(result, "words") == [each for each in text.split() if each in WITH_CLITICS]


def test_a_clitic_is_part_of_its_hosts_coda():
    *_, (name, start, end) = tiers_of("dom 's").tiers["constituents"]
    assert (name, start, end) == (CODA, pytest.approx(0.2), pytest.approx(0.4))


def test_stress_and_tone_in_the_tiers():
    entries = {"w": "k à ˈ m á ɾ ˌi"}
    assert labels(tiers_of("w", entries), "syllables") == ["k à", "ˈ m á", "ɾ ˌi"]
    assert labels(tiers_of("w", entries), "phones") == ["k", "a", "m", "a", "ɾ", "ˌi"]
    assert labels(tiers_of("w", entries, stress=False), "syllables") == ["k à", "m á", "ɾ i"]
    assert labels(tiers_of("w", entries, written_as="phones"), "phones")[:4] == list("kàmá")


def test_ipa_keeps_its_labels_as_they_are_written():
    language = make_language("ipa", texts=["kàmá"])
    (variant,) = language.variants("kàmá")
    words = [AlignedWord("kàmá", variant, 0, 4)]
    edges = np.arange(5)
    alignment = Alignment(list(placed(variant)), edges, words, times=edges, margins=np.ones(4))
    tiers, _ = aligned_tiers([alignment], language, True, "words")
    assert [label.symbol for label in tiers["phones"]] == list("kàmá")
    assert language.phone_set.phones == ("a", "k", "m")
