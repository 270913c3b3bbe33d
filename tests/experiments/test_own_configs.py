"""Recipes and networks from outside the package, written as a user of hydra would."""

import json
import sys
from pathlib import Path

import pytest
import torch
import yaml

import sylasr
from sylasr.experiments import _sweep, load_config
from sylasr.experiments._overrides import changed
from sylasr.experiments._paths import quoted_choices

NETWORK = """
import pathlib
import torch
from my_parts import GAIN

pathlib.Path("imported").touch()

class Net(torch.nn.Module):
    def __init__(self, inputs, outputs, hidden=8, layers=1, activation=None):
        super().__init__()
        self.first = torch.nn.Linear(inputs, hidden)
        self.last = torch.nn.Linear(hidden, outputs)
        self.activation = activation or torch.nn.ReLU()

    def forward(self, features):
        return GAIN * self.last(self.activation(self.first(features)))
"""
RECIPE = """# @package _global_
defaults: [demo, {override /neural: mine}, _self_]
train: {max_gaussians: 1, first_iterations: 2}
corpus: {lexicon: lexicon.txt}
"""
NEURAL = """
_target_: my_nets.Net
hidden: 32
epochs: 4
sequence_epochs: 0
batch_seconds: 2
learning_rate: 0.03
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {"my_nets.py": NETWORK, "my_parts.py": "GAIN = 1\n"}
    files |= {"conf/recipe/mine.yaml": RECIPE, "conf/neural/mine.yaml": NEURAL}
    for name, text in files.items():
        write(tmp_path / name, text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    yield tmp_path
    forget_modules()


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def forget_modules():
    for name in ("my_nets", "my_parts", "my_configs"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("arguments", "given"),
    [
        ("neural=tdnn +neural._target_=my_nets.Net +neural.hidden=3", {"hidden": 3, "layers": 5}),
        ("+neural._target_=my_nets.Net +neural._partial_=true", {}),
        ("neural=tdnn +neural.network._target_=my_nets.Net +neural.network.a=2", {"a": 2}),
        ("neural=tdnn +neural.net={_target_:my_nets.Net}", {}),
        ("+network._target_=my_nets.Net", {}),
        ("-cd conf +neural=mine neural.layers=[1] neural.seed=1", {"hidden": 32, "layers": [1]}),
        ("hydra.searchpath=[file://conf] recipe=mine neural.hidden=${decode.nbest}", {"hidden": 1}),
    ],
)
def test_the_ways_to_name_a_network(project, arguments, given):
    assert load_config(arguments.split()).neural.network == {"_target_": "my_nets.Net", **given}


def test_a_recipes_model_changes_or_replaces_the_network(project):
    config = load_config(["recipe=mine"], "conf")
    wider = changed(config, {"neural": {"hidden": 64, "epochs": 1}}).neural
    assert (wider.network, wider.epochs) == ({"_target_": "my_nets.Net", "hidden": 64}, 1)
    other = {"_target_": "torch.nn.Linear"}
    assert changed(config, {"neural": other}).neural.network == other
    assert changed(config, {"neural": {"network": None}}).neural.network is None


@pytest.mark.parametrize(
    "defaults", ["[{recipe: an4}]", "[config, {override recipe: an4}, _self_]"]
)
def test_a_primary_config_and_a_package_of_configs(project, defaults):
    write("my_configs/__init__.py", "")
    write("my_configs/corpus/theirs.yaml", "lang: ko")
    body = "decode: {lm_weight: 3}\nhydra: {searchpath: ['pkg://my_configs']}"
    write("conf/config.yaml", f"defaults: {defaults}\n{body}")
    config = load_config(["corpus=theirs", "corpus.dir=a,b"], "conf", "config")
    assert (config.features.filters, config.decode.lm_weight) == (40, 3)
    assert (config.corpus.lang, config.corpus.dir) == ("ko", "a,b")
    assert load_config([], "conf") == load_config([])


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("-cd nowhere", "", "no folder of configs nowhere"),
        ("-cd conf -cn none", "", "no config none"),
        ("-cd conf recipe=nine", "", "librispeech, mine,"),
        ("-cd conf recipe=bad", "a: [", "bad.yaml"),
        ("-cd conf recipe=bad", "defaults: [none]", "recipe/none"),
        ("-cd conf recipe=bad", "train: {beam: 1}", "@package _global_"),
        ("-cd conf recipe=mine neural.hiden=1", "", "nearest is 'neural.hidden'"),
        ("-cd conf recipe=bad", "defaults: [{override /units: phone}]", "@package _global_"),
        ("neural=null", "", "choose neural from"),
        ("neural.epochs=1", "", "no key 'neural.epochs'"),
        ("neural=tdnn +neural.hidden=1", "", "hidden"),
        ("+neural._target_=my_nets.Nett", "", "cannot import my_nets.Nett"),
        ("hydra.searchpath=[pkg://nothing_here]", "", "no package"),
    ],
)
def test_a_faulty_config_is_explained(project, arguments, text, message):
    write("conf/recipe/bad.yaml", text)
    with pytest.raises(sylasr.SylasrError, match=message):
        load_config(arguments.split())


def test_a_recipes_stages_follow_its_networks_arguments_and_source(cli, tones, project):
    def reused(*more):
        places = f"corpus.dir={tones.folder}", "exp_dir=exp"
        done = cli("run", "--config-dir", "conf", "recipe=mine", *places, *more)
        assert done.status == 0, done.err
        return "Reusing the stage train_model" in done.err

    assert not reused()
    assert json.loads(Path("exp/results.json").read_text())[0]["value"] == 0
    assert reused("decode.lm_weight=10")
    assert not reused("+neural.activation._target_=torch.nn.Tanh", "neural.epochs=1")
    write("my_parts.py", "GAIN = 0.5  # a module that the network's module imports\n")
    assert not reused("+neural.activation._target_=torch.nn.Tanh", "neural.epochs=1")
    assert sys.modules["my_nets"].GAIN == 0.5
    assert isinstance(sylasr.load_model("exp/model").network.module.activation, torch.nn.Tanh)


def test_a_folders_network_is_run_only_by_the_users_leave(cli, tones, project, monkeypatch):
    start = "--from", tones.model, "train.adapt_iterations=0"
    assert cli("train", tones.train, "-o", "m", *start, "-cd", "conf", "neural=mine").status == 0
    forget_modules()
    own = cli("decode", tones.test, "-m", "m")
    assert own.out == cli("decode", tones.test, "-m", tones.model).out

    def is_refused():
        forget_modules()
        Path("imported").unlink(missing_ok=True)
        done = cli("decode", tones.test, "-m", "m")
        return done.status == 2 and "--trust-network" in done.err and not Path("imported").exists()

    description = Path("m/model.json").read_text()
    write("m/model.json", description.replace('"hidden": 32', '"hidden": 32, "layers": 2'))
    assert is_refused()
    write("m/model.json", description)
    monkeypatch.setenv("SYLASR_CACHE", str(project / "another user"))
    assert is_refused()
    for task in (sylasr.load_model, lambda folder: sylasr.decode(tones.test, folder)):
        with pytest.raises(sylasr.SylasrError, match="trust_network=True"):
            task("m")
    assert sylasr.align(tones.test, "m").annotations.keys() == tones.truth.keys()
    assert not Path("imported").exists()
    assert cli("decode", tones.test, "-m", "m", "--trust-network").out == own.out

    write("my_parts.py", "GAIN = 1.01\n")
    assert "has changed since" in cli("decode", tones.test, "-m", "m", "--trust-network").err
    write("my_nets.py", NETWORK.replace("self.first", "self.second"))
    assert "do not fit" in cli("decode", tones.test, "-m", "m", "--trust-network").err


@pytest.mark.newest_torch_only
def test_a_sweep_over_paths_with_ones_own_recipe_in_other_processes(tones, project):
    write("all.txt", "mat sit tam isa\n")
    write("one word.txt", "mat\n")
    swept = "corpus.lm=all.txt,one word.txt", "decode.beam=20${hydra:job.num}"
    launcher = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    places = f"corpus.dir={tones.folder}", "exp_dir=out"
    runs = sylasr.sweep(["recipe=mine", *swept, *launcher, *places], config_dir="conf")
    assert list(runs) == ["corpus.lm=all.txt", "corpus.lm=one word.txt"]
    rates = [run.results[0]["value"] for run in runs.values()]
    assert rates[0] < 20 < 50 < rates[1]
    configs = [yaml.safe_load(Path(f"out/{n}/config.yaml").read_text()) for n in range(2)]
    assert [each["decode"]["beam"] for each in configs] == [200, 201]
    logs = "".join(path.read_text() for path in Path("out").glob("*/log.txt"))
    assert (logs.count("Training on"), logs.count("Taking model from another run")) == (1, 1)


@pytest.fixture
def swept(project, monkeypatch):
    """Sweeps with hydra's own launcher, and gives the settings that each run would have."""

    def sweep(*overrides):
        configs = []
        done = sylasr.Run([], [])
        monkeypatch.setattr(_sweep, "run_config", lambda each: configs.append(each) or done)
        sylasr.sweep(overrides)
        return configs

    return sweep


@pytest.mark.parametrize(
    ("place", "folders"),
    [
        ("exp_dir=out/run${hydra:job.num}", ["out/run0", "out/run1"]),
        ("hydra.sweep.dir=out hydra.sweep.subdir=b${train.beam}", ["out/b1", "out/b2"]),
        ("hydra.sweep.dir=out exp_dir=${hydra:runtime.output_dir}", ["out/0", "out/1"]),
    ],
)
def test_the_folders_of_a_sweep(swept, project, place, folders):
    configs = swept("train.beam=1,2", "device=cuda:${hydra:job.num}", *place.split())
    assert [each.exp_dir for each in configs] == [str(project / each) for each in folders]
    assert [each.device for each in configs] == ["cuda:0", "cuda:1"]
    assert {each.cache_dir for each in configs} == {str(project / "out/cache")}


def test_a_config_may_list_what_is_swept(swept):
    write("conf/grid.yaml", "hydra: {sweeper: {params: {neural.seed: '1,2'}}}\nexp_dir: out")
    configs = swept("-cd", "conf", "-cn", "grid", "neural=mine")
    assert [each.neural.seed for each in configs] == [1, 2]


def test_a_comma_parts_paths_unless_it_is_in_one(project):
    write("a,b/c,d.txt", "")
    expected = {
        "exp_dir=x,y": "exp_dir='x','y'",
        "exp_dir=a,b/new": "exp_dir='a,b/new'",
        "corpus.dir=a,b": "corpus.dir='a,b'",
        "corpus.lm=c,d.txt": "corpus.lm='c,d.txt'",
        "corpus.lexicon='e,f',null,말": "corpus.lexicon='e,f',null,'말'",
        "cache_dir=${oc.env:X,y},z": "cache_dir='${oc.env:X,y}','z'",
        "train.adapt=choice(g, h)": "train.adapt='g','h'",
    }
    assert quoted_choices(list(expected)) == list(expected.values())


def test_hydras_values_in_a_single_run(project):
    paths = (
        "exp_dir=${now:%%}/${hydra:runtime.choices.recipe}",
        "cache_dir=${hydra:runtime.output_dir}",
    )
    config = load_config(["recipe=demo", "device=cuda:${hydra:job.num}", *paths])
    assert (config.exp_dir, config.device) == ("%/demo", "cuda:0")
    assert config.cache_dir == str(project / "%/demo")
    assert load_config(["hydra.run.dir=here"]).exp_dir == "here"
