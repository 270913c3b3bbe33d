import json
import shutil

import pytest
from safetensors.torch import load_file, save_file
from speech import ROOT

import sylasr
from sylasr import SylasrError


@pytest.fixture
def folder(tones, tmp_path):
    return shutil.copytree(tones.model, tmp_path / "model")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_saving_a_loaded_model_gives_the_same_files_and_keeps_the_users(folder):
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    sylasr.load_model(folder).save(folder)
    assert contents(folder) == before


def test_a_folder_that_is_no_model_is_not_replaced(folder, tmp_path):
    with pytest.raises(SylasrError, match="not a model"):
        sylasr.load_model(folder).save(tmp_path)
    assert (folder / "model.json").exists()


@pytest.mark.parametrize(
    "name", ["model.json", "weights.safetensors", "lm.arpa", "lexicon.txt", "word_counts.txt"]
)
def test_a_truncated_model_says_so(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:100][:-2])
    with pytest.raises(SylasrError, match=r"damaged|cut short|line \d"):
        sylasr.load_model(folder)


@pytest.mark.parametrize(
    ("name", "value"), [("emissions.sizes", 999), ("hmms.logits", float("nan"))]
)
def test_impossible_weights_are_refused(folder, name, value):
    tensors = {key: each.clone() for key, each in load_file(folder / "weights.safetensors").items()}
    tensors[name][0] = value
    save_file(tensors, folder / "weights.safetensors")
    with pytest.raises(SylasrError, match="damaged"):
        sylasr.load_model(folder)


@pytest.mark.parametrize("kind", ["triphone", "demisyllable"])
def test_models_of_format_1_open_whole(tones, kind):
    """These were saved once, from the tone corpus. Never write them again."""
    model = sylasr.load_model(ROOT / "tests/models/format_1" / kind)
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth
    assert model.language.variation.rules is not None


def test_models_of_format_2_open_whole(tones):
    """This was saved once, from the tone corpus. Never write it again."""
    model = sylasr.load_model(ROOT / "tests/models/format_2/fbank")
    assert sylasr.decode(tones.test, model).hypotheses == tones.truth
    assert (model.features.kind, model.units.options.speech) == ("fbank", sylasr.Topology(2, True))


def test_two_states_have_a_skip_from_format_2_on(tmp_path):
    sylasr.load_model(ROOT / "tests/models/format_2/fbank").save(tmp_path / "model")
    path = tmp_path / "model/model.json"
    assert sylasr.load_model(path.parent).hmms.allowed[-2].tolist() == [True, True, True]
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 1'))
    assert sylasr.load_model(path.parent).hmms.allowed[-2].tolist() == [True, True, False]


def test_a_newer_format_says_so(folder):
    path = folder / "model.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(SylasrError, match="Upgrade"):
        sylasr.load_model(folder)


@pytest.mark.parametrize("key", ["features", "hmm_options", "units", "unit_kind", "language"])
def test_a_description_cannot_name_an_object_to_build(folder, tmp_path, key):
    description = json.loads((folder / "model.json").read_text())
    description[key] = {"_target_": "os.mkdir", "path": str(tmp_path / "ran")}
    (folder / "model.json").write_text(json.dumps(description))
    with pytest.raises(SylasrError, match="damaged"):
        sylasr.load_model(folder)
    assert not (tmp_path / "ran").exists()


def test_the_current_folder_is_not_replaced(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(SylasrError, match="inside it"):
        sylasr.load_model(folder).save(".")


def test_a_model_with_a_phrase_for_a_word_opens_again(tones, tmp_path):
    lexicon = tmp_path / "lexicon.txt"
    lines = [line.replace(" ", "\t", 1) for line in tones.lexicon.read_text().splitlines()]
    phones = dict(line.split("\t") for line in lines)
    texts = (path.read_text().split() for path in sorted(tones.train.rglob("*.txt")))
    first, second, *_ = next(words for words in texts if len(words) > 1)
    phrase = f"{first} {second}"
    lexicon.write_text("\n".join([*lines, f"{phrase}\t{phones[first]} {phones[second]}"]))
    options = sylasr.TrainOptions(max_gaussians=1)
    trained = sylasr.train(tones.train, lexicon=lexicon, options=options).model
    trained.save(tmp_path / "model")
    assert trained.word_counts[phrase] > 0
    assert sylasr.load_model(tmp_path / "model").word_counts == trained.word_counts
