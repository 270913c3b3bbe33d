"""A model lent to another language."""

import copy
import random

import numpy as np
import pytest
import torch

import sylasr
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.engines import get_engine
from sylasr.models import borrowed_model, lenders_of
from sylasr.phonology import POSITIONS, make_language
from sylasr.search import Session, force_align
from sylasr.training import fit_to_speech


@pytest.fixture(scope="module")
def multilingual():
    return sylasr.load_model("multilingual")


def in_ipa(phones):
    return make_language("ipa", texts=[phones], written_as="phones")


def means_of(model, phones):
    """(phones, states, components, dimensions), for a string of phones with their positions."""
    columns = [model.units.hmms[label - 1].columns for label in model.units.spell(phones)]
    return model.gaussians.means.detach()[torch.tensor(columns)]


def test_the_multilingual_models_labels_are_their_own_ipa(multilingual):
    language = multilingual.language
    assert [language.ipa(each) for each in language.phone_set.phones] == [
        *language.phone_set.phones
    ]


def test_a_phone_sounds_as_its_lender_does_in_any_context(multilingual):
    like = {"q": "k", "ɓ": "b", "ɕ": "ʃ", "ɳ": "n", "aː": "a", "ĩ": "i", "u": "u", "m": "m"}
    language = in_ipa(" ".join(like))
    assert lenders_of(language, multilingual.language) == {k: (v,) for k, v in like.items()}
    lent = borrowed_model(multilingual, language)
    rng = random.Random(0)
    said = [(rng.choice(list(like)), rng.choice(POSITIONS)) for _ in range(300)]
    heard = [(like[phone], position) for phone, position in said]
    assert torch.equal(means_of(lent, said), means_of(multilingual, heard))


def test_a_phone_of_two_sounds_starts_as_one_and_ends_as_the_other(multilingual):
    lent = borrowed_model(multilingual, in_ipa("a ᵐb"))
    whole = means_of(lent, [("a", "nucleus"), ("ᵐb", "onset"), ("a", "nucleus")])
    parts = [("a", "nucleus"), ("m", "onset"), ("b", "onset"), ("a", "nucleus")]
    apart = means_of(multilingual, parts)
    assert torch.equal(whole[[0, 2]], apart[[0, 3]])
    assert any(torch.equal(whole[1, 0], state) for state in apart[1])
    assert any(torch.equal(whole[1, -1], state) for state in apart[2])


def test_pitch_that_is_not_yet_learnt_favours_no_state(multilingual):
    language = in_ipa("m a t")
    plain = borrowed_model(multilingual, language)
    toned = borrowed_model(multilingual, language, pitch=True)
    torch.manual_seed(0)
    frames = torch.randn(5, toned.dimensions)
    frames[:, -1] = 1
    gains = toned(frames) - plain(frames[:, : plain.dimensions])
    assert torch.allclose(gains, gains[:, :1], atol=1e-3)


def test_fitting_brings_back_a_phone_that_was_moved(tones):
    model = sylasr.load_model(tones.model)
    utterances = open_corpus(tones.train, Problems()).utterances(True)
    session = Session.open(model, utterances, get_engine("cpu"), None, Problems())
    aligned = force_align(session)
    paths = {item: aligned[item.utterance.id].columns for item in session.store.items}
    trained = copy.deepcopy(model.gaussians)
    moved = [c for hmm in model.units.hmms if hmm.phones == ("a",) for c in hmm.columns]
    with torch.no_grad():
        model.gaussians.means[moved] += 1
    fit_to_speech(session, lambda: paths, 2)

    def centres(mixtures):
        return (mixtures.log_weights().exp()[..., None] * mixtures.means).sum(1).detach().numpy()

    assert np.abs(centres(model.gaussians) - centres(trained))[moved].mean() < 0.15


def test_a_language_may_be_too_small_to_reach_every_state(multilingual):
    lent = borrowed_model(multilingual, in_ipa("a"))
    said = [("a", "nucleus")] * 2
    assert torch.equal(means_of(lent, said), means_of(multilingual, said))
