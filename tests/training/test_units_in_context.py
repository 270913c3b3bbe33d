import random
import shutil

import numpy as np
import pytest
import soundfile
import speech
from speech import LEXICON, WORDS, say

import sylasr
from sylasr import DecodeOptions, FeatureOptions, TrainOptions, UnitOptions
from sylasr.phonology._phone_set import PhoneSet
from sylasr.search._alignment import Alignment
from sylasr.training._start import aligned_columns
from sylasr.training._tying import UntiedStatistics, cluster_demisyllables, grow_triphones

PHONES = PhoneSet.infer("akmnpt")
PLAIN = {"lda": False, "speaker_adaptive": False}


def planted(onsets):
    """Syllables whose vowel begins differently after a nasal, and that differ in nothing else."""
    rng = np.random.default_rng(0)
    for onset in onsets * 100:
        features = rng.normal(size=(18, 2)).astype(np.float32)
        features[6:9] += 4 * (onset in "mn")
        states = np.array([0, 0, 1, 1, 2, 2] + [0] * 3 + [1] * 6 + [2] * 3)
        phones = [(onset, "onset"), ("a", "nucleus")]
        yield Alignment(phones, np.array([0, 6, 18]), [], states, states), features


def columns(units, onset):
    labels = units.spell([(onset, "onset"), ("a", "nucleus")])
    return [column for label in labels for column in units.hmms[label - 1].columns]


def test_a_tree_finds_the_planted_context_and_places_an_unseen_one():
    settings = PHONES, sylasr.HmmOptions(), UnitOptions(min_gain=50)
    units = grow_triphones(*settings, planted("kmt"), UntiedStatistics(2, False, 0.01))
    assert units.num_columns == units.first_speech_column + 3 * len(PHONES.phones) + 1
    assert columns(units, "k")[3] == columns(units, "p")[3] != columns(units, "m")[3]


def test_tying_by_distance_keeps_only_what_differs_apart():
    settings = PHONES, sylasr.HmmOptions(), UnitOptions(min_gain=50)
    units = cluster_demisyllables(
        *settings, lambda: planted("kmnt"), UntiedStatistics(2, False, 0.01)
    )
    k, m, n, t = (columns(units, onset) for onset in "kmnt")
    assert k[3] == t[3] != m[3] == n[3]
    assert k[4:] == m[4:]
    assert len({k[0], m[0], n[0], t[0]}) == 4
    found = aligned_columns(units, next(planted("k"))[0]).tolist()
    assert found == np.repeat(k, [2, 2, 2, 3, 3, 2, 2, 2]).tolist()


@pytest.mark.parametrize("kind", ["triphone", "demisyllable"])
@pytest.mark.parametrize("transforms", [False, True])
def test_a_word_that_training_never_saw_is_recognised(
    tones, tmp_path, monkeypatch, engine, kind, transforms
):
    (tmp_path / "lexicon").write_text(LEXICON + "miss m i s\n")
    trained = sylasr.train(
        tones.train,
        lexicon=tmp_path / "lexicon",
        features=FeatureOptions(pitch=not transforms),
        units=UnitOptions(kind),
        options=TrainOptions(
            first_iterations=3,
            variance_floor=0.1,
            max_gaussians=2,
            lda=transforms,
            speaker_adaptive=transforms,
        ),
        engine=engine,
    )
    trained.model.save(tmp_path / "model")
    assert (sylasr.load_model(tmp_path / "model").unadapted is not None) == transforms
    monkeypatch.setattr(speech, "WORDS", WORDS | {"miss": "m i s"})
    corpus = shutil.copytree(tones.test, tmp_path / "test")
    soundfile.write(corpus / "ann/new.wav", say(["miss"], random.Random(0))[0], 8000)
    (tmp_path / "lm").write_text("\n".join(speech.WORDS))
    found = sylasr.decode(corpus, tmp_path / "model", lm=tmp_path / "lm", engine=engine)
    assert found.hypotheses == tones.truth | {"new": ["miss"]}
    phones = sylasr.decode(corpus, tmp_path / "model", options=DecodeOptions("exact_syllables"))
    assert phones.hypotheses["new"] == ["m", "i", "s"]


def test_variants_are_counted_from_the_speech(tones, tmp_path, monkeypatch):
    corpus, rng = shutil.copytree(tones.train, tmp_path / "train"), random.Random(0)
    monkeypatch.setitem(WORDS, "mat", "m a")
    for number in range(8):
        soundfile.write(corpus / f"ann/short{number}.wav", say(["mat"], rng)[0], 8000)
        (corpus / f"ann/short{number}.txt").write_text("mat")
    (tmp_path / "rules").write_text("loss: t -> 0 / _ #\nnever: s -> m")
    options = TrainOptions(
        variants=True, variant_rules=str(tmp_path / "rules"), align_with=str(tones.model)
    )
    sylasr.train(corpus, lexicon=tones.lexicon, options=options).model.save(tmp_path / "model")
    rows = [line.split() for line in (tmp_path / "model/variants.txt").read_text().splitlines()]
    found = {(word, "".join(phones)): float(chance) for word, chance, *phones in rows}
    full = sum("mat" in path.read_text() for path in tones.train.rglob("*.txt"))
    assert found.pop(("mat", "ma")) == pytest.approx(8 / full, rel=0.15)
    assert found == {(word, word): 1 for word in WORDS}
    assert len(sylasr.load_model(tmp_path / "model").language.variants("mat")) == 2
