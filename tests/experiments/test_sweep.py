import json
import random

import pytest

import sylasr
from sylasr.scoring._error_rate import count_errors, mistakes


# test_own_configs.py asks the same of joblib.
@pytest.mark.parametrize(
    "launcher", ["basic", pytest.param("submitit_local", marks=pytest.mark.newest_torch_only)]
)
def test_a_sweep_trains_what_its_runs_share_once(cli, tones, tmp_path, launcher):
    out = tmp_path / "my sweep"
    paths = f"corpus.dir={tones.folder}", "corpus.lexicon=lexicon.txt", f"exp_dir={out}"
    more = f"hydra/launcher={launcher}", "decode.insertion_penalty=0,9999", "train.max_gaussians=1"
    done = cli("run", "-m", "recipe=demo", *paths, *more)
    assert "words decode.insertion_penalty=9999" in done.out
    logs = "".join(path.read_text() for path in out.glob("*/log.txt"))
    assert (logs.count("Training on"), logs.count("Taking model from another run")) == (1, 1)
    rates = [json.loads((out / f"{n}/results.json").read_text())[0]["value"] for n in range(2)]
    assert rates[0] == 0 < rates[1]
    assert cli("report", out).status == 0
    page = (out / "report.html").read_text()
    for part in (
        "words decode.insertion_penalty=0",
        "95% interval",
        "Learning curves",
        "(nothing)",
    ):
        assert part in page
    assert "http" not in page


def test_a_mistyped_key_stops_a_sweep_before_it_starts(cli, tmp_path):
    done = cli("run", "-m", "recipe=demo", f"exp_dir={tmp_path}", "decode.lm_wieght=1,2")
    assert (done.status, "'decode.lm_weight'" in done.err, list(tmp_path.iterdir())) == (
        2,
        True,
        [],
    )


def test_users_text_stays_text_in_a_report(tmp_path):
    odd = "<script>document.title='x'</script>"
    row = {"system": odd, "set": odd, "unit": odd, "metric": odd, "value": 1.0}
    row |= {"references": {odd: [odd]}, "hypotheses": {}}
    for name in ("results.json", "details.json"):
        (tmp_path / name).write_text(json.dumps([row]))
    page = sylasr.report(tmp_path).read_text()
    assert "<script" not in page.lower()
    assert "&lt;script" in page


def test_the_listed_mistakes_are_the_counted_ones():
    rng = random.Random(0)
    for _ in range(200):
        said, heard = (rng.choices("abc", k=rng.randrange(8)) for _ in range(2))
        pairs, counts = mistakes(said, heard), count_errors(said, heard)
        kinds = [
            sum(all(p) for p in pairs),
            sum(not b for _, b in pairs),
            sum(not a for a, _ in pairs),
        ]
        assert kinds == [counts.substitutions, counts.deletions, counts.insertions]
