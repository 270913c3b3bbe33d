"""What the first release offered still works. `promises.json` lists it, and may only grow.

Its `new_defaults` have replaced the released ones on purpose, and are held to just as exactly.
"""

import argparse
import dataclasses
import inspect
import json
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

import pytest
import torch

import sylasr
from sylasr.cli import main
from sylasr.experiments._overrides import load_config

PROMISES = json.loads(Path(__file__).with_name("promises.json").read_text())
CHAIN = "0 0 0 0\n0 1 1 0\n1 2 -1 0\n2"


def parameters(function):
    """A callable's parameters, with the values that a dataclass's factories give."""
    listed = dict(inspect.signature(function).parameters)
    if dataclasses.is_dataclass(function):
        for field in dataclasses.fields(function):
            if field.init and field.default_factory is not dataclasses.MISSING:
                listed[field.name] = listed[field.name].replace(default=field.default_factory())
    return listed


def check_signature(function, promise, **new_defaults):
    """Every call that `promise` allows means the same to `function`."""
    promised = parameters(eval(f"lambda {promise}: None", {"Topology": sylasr.Topology}))
    actual = parameters(function)
    for place, (name, old) in enumerate(promised.items()):
        assert name in actual, name
        assert actual[name].kind in (old.kind, Parameter.POSITIONAL_OR_KEYWORD), name
        if old.kind is not Parameter.KEYWORD_ONLY:
            assert list(actual).index(name) == place, name
        if old.default is not Parameter.empty:
            assert actual[name].default == new_defaults.get(name, old.default), name
    for name in actual.keys() - promised.keys():
        is_variadic = actual[name].kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        assert is_variadic or actual[name].default is not Parameter.empty, name


@pytest.mark.parametrize(
    ("function", "is_kept"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, new=0, c=2, *, newer=0: None, True),
        (lambda a, new=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_only_additions_keep_a_promise(function, is_kept):
    if is_kept:
        check_signature(function, "a, b=1, *, c=2")
    else:
        with pytest.raises(AssertionError):
            check_signature(function, "a, b=1, *, c=2")


def test_names():
    assert set(PROMISES["names"]) <= set(sylasr.__all__)
    assert all(getattr(sylasr, name) for name in PROMISES["names"])
    assert issubclass(sylasr.SylasrError, ValueError)


@pytest.mark.parametrize("name", PROMISES["signatures"])
def test_signatures(name):
    new_defaults = PROMISES["new_defaults"]["signatures"].get(name, {})
    check_signature(attrgetter(name)(sylasr), PROMISES["signatures"][name], **new_defaults)


@pytest.mark.parametrize("name", PROMISES["fields"])
def test_fields_in_order(name):
    promised = PROMISES["fields"][name].split()
    actual = [field.name for field in dataclasses.fields(getattr(sylasr, name))]
    assert actual[: len(promised)] == promised


def make_objects(tones, folder):
    """One of each thing that the public interface gives, by how a user comes to it."""
    graph = sylasr.Graph.from_str(CHAIN)
    options = sylasr.TrainOptions(max_gaussians=1)
    paths = [f"corpus.dir={tones.folder}", "corpus.lexicon=lexicon.txt", f"exp_dir={folder}"]
    decoded = sylasr.decode(tones.test, tones.model, options=sylasr.DecodeOptions(nbest=2))
    modular = sylasr.decode(tones.test, tones.model, modular=sylasr.ModularOptions())
    aligned = sylasr.align(tones.test, tones.model, output=folder / "grids")
    annotation = aligned.annotations["u00"]
    checked = sylasr.check_syllables(folder / "grids", tones.model)
    scored = sylasr.score(tones.test, decoded.hypotheses)
    hull = sylasr.SyllabifyOptions("hull")
    return {
        "align": aligned,
        "align.annotations": annotation,
        "align.annotations.tiers": annotation.tiers["words"][0],
        "best_path": sylasr.best_path(graph, torch.zeros(1, 3, 2))[0],
        "check_syllables": checked,
        "check_syllables.syllables": checked.syllables[0],
        "decode": decoded,
        "decode.nbest": decoded.nbest["u00"][0],
        "decode.lattices": modular.lattices["u00"],
        "g2p": sylasr.g2p(["mat"], lexicon=tones.lexicon),
        "load_model": sylasr.load_model(tones.model),
        "read_features": sylasr.read_features(tones.test)[0],
        "run": sylasr.run(["recipe=demo", "train.max_gaussians=1", *paths]),
        "score": scored,
        "score.total": scored.total,
        "syllabify": sylasr.syllabify(tones.test, tones.model, options=hull),
        "train": sylasr.train(tones.train, lexicon=tones.lexicon, options=options),
        "validate": sylasr.validate(tones.test, tones.model),
        "FeatureOptions": sylasr.FeatureOptions(),
        "Graph": graph,
        "MmiLoss": sylasr.MmiLoss(),
        "TextGraphs": sylasr.TextGraphs(["mat sit"], lexicon=tones.lexicon),
    }


@pytest.fixture(scope="module")
def objects(tones, tmp_path_factory):
    return make_objects(tones, tmp_path_factory.mktemp("promises"))


@pytest.mark.parametrize("name", PROMISES["attributes"])
def test_attributes(objects, name):
    """A method is listed with its parameters."""
    for promise in PROMISES["attributes"][name]:
        attribute, is_method, signature = promise.partition("(")
        value = getattr(objects[name], attribute)
        if is_method:
            check_signature(value, signature.removesuffix(")"))


@pytest.mark.parametrize("name", PROMISES["tuples"])
def test_tuples_unpack(objects, name):
    fields = PROMISES["tuples"][name].split()
    for field, value in zip(fields, objects[name], strict=True):
        assert getattr(objects[name], field) is value


def test_calls_by_position(tones):
    features = sylasr.FeatureOptions(8000, 20.0, 5.0, 23, 12, False, 1)
    assert (features.shift_ms, features.dimensions) == (5.0, 24)
    assert sylasr.read_features(tones.test, features)[0].features.shape[1] == 24
    assert sylasr.HmmOptions(sylasr.Topology(4, True)).speech.skips
    assert sylasr.TrainOptions("viterbi", "flat", 2, 1, 4).max_gaussians == 4
    search = sylasr.DecodeOptions("word_loop", True, 10.0, 0.0, 300.0)
    assert sylasr.decode(tones.test, tones.model, options=search).hypotheses == tones.truth
    graph = sylasr.Graph.from_str(CHAIN, True)
    scores = torch.full((1, 5, 2), -1.0)
    assert sylasr.total_score(graph, scores, [3], "cpu").item() == pytest.approx(-3)
    assert list(sylasr.best_path(graph, scores, [3], "cpu")[0].labels) == [0, 0, 1]


def command_parser():
    """The parser that `main` builds, caught as it is about to be used."""

    class Caught(Exception):
        pass

    def catch(parser, *_):
        raise Caught(parser)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Caught) as caught:
        patch.setattr(argparse.ArgumentParser, "parse_known_args", catch)
        main([])
    return caught.value.args[0]


@pytest.mark.parametrize("command", PROMISES["commands"])
def test_commands(command):
    """Each is listed with the least that it needs, and then with all that may follow."""
    parser = command_parser()
    least = command.split()
    parser.parse_args(least)
    for more in PROMISES["commands"][command]:
        place = len(least) if more.startswith("-") else 2
        parser.parse_args([*least[:place], *more.split(), *least[place:]])


def test_config_keys():
    keys = PROMISES["keys"]
    defaults = load_config(["neural=tdnn"])
    todays = keys | PROMISES["new_defaults"]["keys"]
    assert {key: attrgetter(key)(defaults) for key in keys} == todays
    assert load_config([]).neural is None

    def with_all(values):
        overrides = [
            f"{'+' if key.startswith('recipe.') else ''}{key}={json.dumps(value)}"
            for key, value in values.items()
        ]
        return load_config(["neural=tdnn", *overrides])

    assert with_all(todays) == defaults
    released = with_all(keys)
    assert {key: attrgetter(key)(released) for key in keys} == keys


@pytest.mark.parametrize("choice", PROMISES["choices"])
def test_config_choices(choice):
    """Each is listed with the keys that it changes. A recipe's are free to be tuned."""
    config = load_config([choice])
    changes = PROMISES["choices"][choice]
    assert {key: attrgetter(key)(config) for key in changes} == changes


def test_the_keys_of_a_recipes_studies():
    keys = PROMISES["study_keys"]
    config = load_config(["+recipe.study={}", "+recipe.modular={}"])
    assert {key: attrgetter(key)(config) for key in keys} == keys
