import gzip
import json
import unicodedata

import lhotse
import numpy as np
import pytest
import soundfile
from praatio import textgrid

import sylasr
from sylasr._base._errors import Problems
from sylasr.corpus._opening import open_corpus
from sylasr.experiments._config import CorpusOptions
from sylasr.experiments._data import recipe_data

RAMP = np.arange(8000, dtype=np.float32) / 32768


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            (folder / name).write_text(content)
        else:
            soundfile.write(folder / name, content, 8000)
    return folder


def read(source, part=None):
    problems = Problems()
    corpus = open_corpus(source, problems, part, "train")
    utterances = {each.id: each for each in corpus.utterances(need_text=True)}
    return utterances, {problem.name: problem.cause for problem in problems}


def summary(utterances):
    return {
        key: (each.supervision.speaker, each.supervision.text) for key, each in utterances.items()
    }


def test_a_tree(tmp_path):
    files = {"ann/one.wav": RAMP, "ann/one.txt": "a b\n", "bob/one.WAV": RAMP, "bob/one.TXT": "c"}
    files |= {"bob/take 2.5.flac": RAMP, "bob/take 2.5.lab": "d", "bob/._one.wav": "junk"}
    files |= {"bob/mute.wav": RAMP, "bob/lost.txt": "e", "bob/README.txt": "about"}
    files |= {"bob/refund.txt": "f", "cy/lost.txt": "g"}
    utterances, problems = read(write(tmp_path, files))
    assert summary(utterances) == {
        "ann-one": ("ann", "a b"),
        "bob-one": ("bob", "c"),
        "take_2.5": ("bob", "d"),
    }
    strays = [str(tmp_path / name) for name in ("bob/lost.txt", "bob/refund.txt", "cy/lost.txt")]
    assert list(problems) == [*strays, "mute"]
    assert "mute.txt" in problems["mute"]
    assert summary(read(tmp_path / "ann/one.wav")[0]) == {"one": ("ann", "a b")}


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_textgrids_give_words_and_time_labels(tmp_path, form):
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("phones", [(0.1, 0.25, "G"), (0.25, 0.5, "OW1")], 0, 1))
    grid.addTier(textgrid.IntervalTier("words", [(0.1, 0.5, "go"), (0.5, 1, "sp")], 0, 1))
    grid.save(str(write(tmp_path, {"a.wav": RAMP}) / "a.TextGrid"), form, includeBlankSpaces=True)
    segment = read(tmp_path)[0]["a"].supervision
    assert segment.text == "go"
    assert segment.alignment["phone"][2][:3] == ("OW1", 0.25, 0.25)


@pytest.fixture
def kaldi(tmp_path):
    files = {
        "audio/my long.wav": np.stack([RAMP, 3 * RAMP], 1),
        "data/wav.scp": f"r1 {tmp_path}/audio/my long.wav\nr2 touch {tmp_path}/ran |\nr3 no.wav\n",
        "data/segments": "a r1 0.25 0.5\nb r1 0.5 1.01\nc r2 0 1\nd r3 0 1\ne r1 2 3\nf r1 x\n",
        "data/text": "a one\nb two three\nc x\nd x\ne x\nf x\n",
        "data/utt2spk": "a ann\nb bob\n",
    }
    return write(tmp_path, files) / "data"


def test_a_kaldi_folder(kaldi):
    utterances, problems = read(kaldi)
    assert summary(utterances) == {"a": ("ann", "one"), "b": ("bob", "two three")}
    np.testing.assert_allclose(utterances["a"].samples(), 2 * RAMP[2000:4000])
    causes = {"c": "never run", "d": "no.wav is missing", "e": "do not fit", "f": "segments gives"}
    assert all(cause in problems[name] for name, cause in causes.items())
    assert not (kaldi.parent / "ran").exists()


@pytest.mark.parametrize("name", ["", "cuts_all", "recordings_all", "supervisions_all"])
def test_prepared_manifests_hold_the_same_corpus(kaldi, tmp_path, name):
    assert len(sylasr.prepare("kaldi", kaldi, tmp_path / "out")) == 4
    utterances, problems = read(tmp_path / "out" / (name and f"{name}.jsonl.gz"))
    assert (summary(utterances), problems) == (summary(read(kaldi)[0]), {})
    np.testing.assert_allclose(utterances["b"].samples(), 2 * RAMP[4000:])


def test_lhotse_accepts_prepared_manifests(kaldi, tmp_path):
    sylasr.prepare("kaldi", kaldi, tmp_path / "out")
    cuts = lhotse.load_manifest(tmp_path / "out" / "cuts_all.jsonl.gz")
    lhotse.validate(cuts)
    np.testing.assert_allclose(cuts["a"].load_audio()[0], RAMP[2000:4000])


def test_cuts_that_lhotse_made(tmp_path):
    recording = lhotse.Recording.from_file(write(tmp_path, {"r.wav": RAMP}) / "r.wav")
    segment = lhotse.SupervisionSegment("s", "r", 0.125, 0.25, text="hi", speaker="ann")
    cut = lhotse.MonoCut("c", 0.5, 0.5, 0, [segment], recording=recording)
    lhotse.CutSet.from_cuts([cut, cut.perturb_volume(2.0)]).to_file(tmp_path / "mine.jsonl")
    plain, louder = read(tmp_path / "mine.jsonl")[0].values()
    np.testing.assert_allclose(plain.samples(), RAMP[5000:7000])
    np.testing.assert_allclose(louder.samples(), 2 * RAMP[5000:7000])


def test_a_command_in_a_manifest_is_not_run(tmp_path):
    source = lhotse.AudioSource("command", [0], f"touch {tmp_path}/ran")
    recordings = lhotse.RecordingSet.from_recordings(
        [lhotse.Recording("r", [source], 8000, 8, 0.001)]
    )
    recordings.to_file(tmp_path / "recordings.jsonl")
    assert "never run" in read(tmp_path / "recordings.jsonl")[1]["r"]
    assert not (tmp_path / "ran").exists()


def test_the_sphinx_layout(tmp_path):
    files = {
        "etc/my_train.fileids": "ann/a\nann/gone\n",
        "etc/my_train.transcription": "<s> YES ++UM++ NO(2) </s> (a)\n<s> NO </s> (gone)\n",
        "etc/my_test.fileids": "bob/b\n",
        "etc/my_test.transcription": "NO (b)\n",
        "etc/my.filler": "++UM++ +UM+\n",
        "wav/ann/a.wav": RAMP,
        "wav/bob/b.flac": RAMP,
    }
    utterances, problems = read(write(tmp_path, files))
    assert (summary(utterances), list(problems)) == ({"a": ("ann", "YES NO")}, ["gone"])
    assert summary(read(tmp_path, "test")[0]) == {"b": ("bob", "NO")}
    with pytest.raises(sylasr.SylasrError, match="test, train"):
        read(tmp_path, "dev")


def test_an4_has_its_published_size(an4):
    parts = [read(an4, part)[0].values() for part in ("train", "test")]
    assert [len(part) for part in parts] == [948, 130]
    assert [len({each.supervision.speaker for each in part}) for part in parts] == [74, 10]
    assert sum(len(each.supervision.text.split()) for each in parts[1]) == 773


def test_a_command_inside_a_transform_is_not_run(tmp_path):
    record = lhotse.Recording.from_file(write(tmp_path, {"r.wav": RAMP}) / "r.wav").to_dict()
    sources = [{"type": "command", "channels": [0], "source": f"touch {tmp_path}/ran"}]
    echo = {"name": "ReverbWithImpulseResponse", "kwargs": {"rir": record | {"sources": sources}}}
    write(tmp_path, {"recordings.jsonl": json.dumps(record | {"transforms": [echo]})})
    assert "Save its audio" in read(tmp_path / "recordings.jsonl")[1]["r"]
    assert not (tmp_path / "ran").exists()


def test_commands_run_when_asked_and_ids_stay_inside(cli, tmp_path):
    table = f"../../up cat {tmp_path}/r.wav |\nbad false |\n"
    write(tmp_path, {"r.wav": RAMP, "data/wav.scp": table, "data/text": "../../up one\nbad two\n"})
    done = cli("prepare", "kaldi", tmp_path / "data", "-o", tmp_path / "out", "--run-commands")
    assert (done.status, "`false` failed" in done.err) == (1, True)
    np.testing.assert_allclose(read(tmp_path / "out")[0]["../../up"].samples(), RAMP)
    assert [path.name for path in tmp_path.glob("out/audio/all/*")] == ["%2E.%2F..%2Fup.wav"]


def test_names_in_any_case_composed_or_not_and_gzipped(tmp_path):
    files = {"Take.wav": RAMP, "TAKE.Txt": "a", unicodedata.normalize("NFD", "말 1.wav"): RAMP}
    files |= {"말 1.txt": "b", "x.wav": RAMP, "X.wav": RAMP, "x.txt": "c", "z.wav": RAMP}
    (write(tmp_path / "ann", files) / "z.txt.gz").write_bytes(gzip.compress(b"d"))
    utterances, problems = read(tmp_path)
    texts = {key: text for key, (_, text) in summary(utterances).items()}
    assert (texts, list(problems)) == ({"Take": "a", "말_1": "b", "x": "c", "z": "d"}, ["X"])


def test_a_repeated_id_costs_one_utterance(kaldi):
    text = (kaldi / "text").read_bytes()
    (kaldi / "text").unlink()
    (kaldi / "TEXT.gz").write_bytes(gzip.compress(text + b"a other\n"))
    utterances, problems = read(kaldi)
    assert (list(utterances), "line 7: a is listed twice" in problems["a"]) == (["b"], True)


def test_a_bad_festvox_line_is_reported_where_no_text_is_needed(tmp_path):
    write(
        tmp_path,
        {"etc/txt.done.data": '( a "one" )\n( b two\n', "wav/a.wav": RAMP, "wav/b.wav": RAMP},
    )
    problems = Problems()
    assert [each.id for each in open_corpus(tmp_path, problems).utterances(need_text=False)] == [
        "a"
    ]
    assert [each.name for each in problems] == [f"{tmp_path}/etc/txt.done.data, line 2"]


@pytest.fixture(params=["sphinx", "librispeech"])
def divided(request, tmp_path):
    """Two parts that share the id `a`, each with one stray."""
    for part in ("train", "test"):
        layouts = {
            "sphinx": {
                f"etc/my_{part}.fileids": "ann/a\n",
                f"etc/my_{part}.transcription": "yes (a)\nno id\n",
                "wav/ann/a.wav": RAMP,
            },
            "librispeech": {
                f"{part}/ann/1/1.trans.txt": "a yes\nb no\n",
                f"{part}/ann/1/a.wav": RAMP,
            },
        }
        write(tmp_path, layouts[request.param])
    return tmp_path


def parts_named(problems, folder):
    texts = [str(problem).replace(str(folder), "") for problem in problems]
    return sorted(part for text in texts for part in ("test", "train") if part in text)


@pytest.mark.parametrize(
    ("part", "usual", "chosen"),
    [("test", "train", ["test"]), (None, "train", ["train"]), (None, None, ["test", "train"])],
)
def test_only_the_strays_of_the_chosen_parts_are_reported(divided, part, usual, chosen):
    problems = Problems()
    assert sorted(open_corpus(divided, problems, part, usual, shared_ids=True).parts) == chosen
    assert parts_named(problems, divided) == chosen


def test_parts_that_share_ids_are_not_joined(divided):
    with pytest.raises(sylasr.SylasrError, match="share ids"):
        open_corpus(divided, Problems())


def test_a_recipe_reports_each_stray_once(divided):
    problems = Problems()
    data = recipe_data(CorpusOptions(dir=str(divided)), divided, problems)
    assert [entry.speaker for entry in data.train + data.tests["test"]] == ["train/ann", "ann"]
    assert parts_named(problems, divided) == ["test", "train"]


def test_a_recipe_does_not_test_on_an_undivided_training_set(kaldi):
    with pytest.raises(sylasr.SylasrError, match="no part or folder named 'train'"):
        recipe_data(CorpusOptions(dir=str(kaldi)), kaldi, Problems())


def test_a_prefix_keeps_the_speakers_of_two_corpora_apart(kaldi):
    utterances = open_corpus(kaldi, Problems()).utterances(need_text=True, speaker_prefix="1/")
    assert [each.supervision.speaker for each in utterances] == ["1/ann", "1/bob"]
