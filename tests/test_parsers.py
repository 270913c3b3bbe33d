import contextlib
import itertools
import json
import random
import re
import shutil

import pytest
from brute_force import random_graph
from parsers import PARSERS, parse, sample
from speech import ROOT

import sylasr
from sylasr import Graph, SylasrError
from sylasr.corpus import Tier, read_tiers, textgrid_text
from sylasr.corpus._entry import Label
from sylasr.graphs._ngram import NgramModel
from sylasr.phonology._lexicon import Lexicon, Pronunciation

ODD = [b"", b"-1", b"0", b"1e999", b"nan", b"9" * 30, b"9" * 5000, b"null", b"[]", b"{}", b'""']
ODD += [b'"', b"\\", b"\n", b" ", b"#", b"\xff", b"\0", b"true", "²".encode(), b"0.5", b"|", b"("]
LETTERS = "ab\"\\ é한<&=!'[]1"


def mangle(data, rng):
    pieces = re.findall(rb'"[^" ]*"|[\w.]+|.', data, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(pieces))
        pieces[place] = rng.choice([rng.choice(ODD), rng.choice(pieces), 2 * pieces[place]])
    data = b"".join(pieces)
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


@pytest.mark.parametrize("name", PARSERS)
def test_mangled_input_gives_a_result_or_a_clear_error(name, tmp_path, caplog):
    parse(name, sample(name), tmp_path)
    assert sum(each.levelname != "INFO" for each in caplog.records) == (name == "wav.scp")
    rng = random.Random(0)
    for _ in range(200):
        with contextlib.suppress(SylasrError):
            parse(name, mangle(sample(name), rng), tmp_path)


@pytest.mark.parametrize("kind", ["triphone", "demisyllable"])
def test_a_mangled_model_gives_a_result_or_a_clear_error(kind, tones, tmp_path):
    folder, rng = (
        shutil.copytree(ROOT / "tests/models/format_1" / kind, tmp_path / "m"),
        random.Random(0),
    )
    text, refused = (folder / "model.json").read_text(), 0
    values = list(re.finditer(r'"[^"]*"(?!:)(?=[],}])|-?\d[\d.]*|true|false|null', text))
    for value in rng.choices(values, k=80):
        odd = json.dumps(rng.choice([-1, 0, 2, 0.5, 10**9, None, "x", [], {}, True]))
        (folder / "model.json").write_text(text[: value.start()] + odd + text[value.end() :])
        try:
            sylasr.decode(tones.test / "ann/u00.wav", folder)
        except SylasrError:
            refused += 1
    assert 20 < refused < 80


def word(rng):
    return "".join(rng.choices(LETTERS, k=rng.randint(1, 6))).strip() or "a"


def test_textgrids_round_trip(tmp_path):
    rng = random.Random(1)
    for _ in range(50):
        times = [0, *sorted(rng.sample(range(1, 999), 4)), 1000]
        spans = [Label(word(rng), a / 100, b / 100) for a, b in itertools.pairwise(times)]
        points = [each._replace(end=each.start) for each in spans]
        tiers = [Tier(word(rng) + "s", spans), Tier(word(rng) + "p", points, True)]
        (tmp_path / "a").write_bytes(textgrid_text(tiers, 0, 10).encode())
        assert read_tiers(tmp_path / "a") == tiers


def test_lexicons_and_language_models_round_trip(tmp_path):
    rng = random.Random(2)
    for _ in range(50):
        words = [word(rng).replace(" ", "_") for _ in range(6)]
        entries = {
            each: [Pronunciation(tuple(rng.choices(["a", "t", "ʃ"], k=3)), rng.random())]
            for each in words
        }
        (tmp_path / "a").write_bytes(Lexicon(entries).to_text().encode())
        for read in (Lexicon.read, Lexicon.read_saved):
            assert dict(read(tmp_path / "a").entries) == entries
        model = NgramModel.kneser_ney([rng.choices(words, k=4) for _ in range(5)], 3)
        again = NgramModel.from_arpa(model.to_arpa(), "a")
        assert again.log_probabilities == pytest.approx(model.log_probabilities, abs=1e-5)
        assert again.backoffs == pytest.approx(model.backoffs, abs=1e-5)


def test_graphs_round_trip():
    rng = random.Random(3)
    for _ in range(50):
        graph = random_graph(rng)
        again = Graph.from_str(graph.to_str(), graph.aux_labels is None)
        assert (again.to_str(), again.num_arcs) == (graph.to_str(), graph.num_arcs)
