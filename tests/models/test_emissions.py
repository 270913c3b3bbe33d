"""Every kind of emissions serves every command, whether or not it is sylasr's own."""

import shutil

import numpy as np
import pytest
import torch
from speech import run_example, write_corpus

import sylasr


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    """A corpus, its words, and each utterance's true phones with their times."""
    folder = tmp_path_factory.mktemp("timed")
    truth = write_corpus(folder, 10, seed=4, timed=True)
    phones = {}
    for path in folder.rglob("*.lab"):
        rows = [line.split() for line in path.read_text().splitlines()[1:-1]]
        phones[path.stem] = [(name, int(start) / 1e7) for start, _, name in rows]
        path.unlink()
    return folder, truth, phones


def with_nearest_means(folder, step=1):
    model = run_example("A kind of emissions")["with_nearest_means"](folder)
    model.emissions.step = step
    return model


def check_alignment(model, folder, phones):
    done = sylasr.align(folder, model)
    assert (done.annotations.keys(), done.problems) == (phones.keys(), [])
    errors = []
    for name, said in phones.items():
        labels = done.annotations[name].tiers["phones"]
        assert [each.symbol for each in labels] == [phone for phone, _ in said]
        errors += [abs(each.start - start) for each, (_, start) in zip(labels, said, strict=True)]
    assert np.median(errors) < 0.02


@pytest.mark.parametrize("step", [1, 2])
def test_emissions_from_outside_align_and_decode(tones, timed, step, engine):
    folder, truth, phones = timed
    model = with_nearest_means(tones.model, step)
    assert sylasr.decode(folder, model, engine=engine).hypotheses == truth
    check_alignment(model, folder, phones)


def test_speech_that_the_emissions_rule_out_is_reported(tones, timed):
    folder, _, phones = timed
    model = with_nearest_means(tones.model)
    model.emissions.register_forward_hook(lambda _, __, scores: scores - torch.inf)
    done = sylasr.align(folder, model)
    assert not done.annotations
    assert sum("no path" in str(each) for each in done.problems) == len(phones)


def test_new_emissions_are_used_in_place_of_a_first_pass(tones, timed):
    folder, truth, _ = timed
    model = with_nearest_means(tones.model)
    model.unadapted = sylasr.load_model(tones.model).emissions
    model.unadapted.means.data.zero_()
    assert sylasr.decode(folder, model).hypotheses == truth


def test_a_network_aligns_when_it_is_the_emissions(tones, timed):
    folder, _, phones = timed
    neural = sylasr.NeuralOptions(epochs=12, sequence_epochs=0, width=64, batch_seconds=3)
    model = sylasr.train(tones.train, lexicon=tones.lexicon, neural=neural).model
    model.emissions = model.network
    check_alignment(model, folder, phones)


def test_emissions_from_outside_do_not_replace_a_saved_model(tones, tmp_path):
    folder = shutil.copytree(tones.model, tmp_path / "model")
    with pytest.raises(sylasr.SylasrError, match="no place for emissions of the kind NearestMean"):
        with_nearest_means(folder).save(folder)
    before, after = (sylasr.load_model(each).emissions.means for each in (tones.model, folder))
    assert torch.equal(before, after)
