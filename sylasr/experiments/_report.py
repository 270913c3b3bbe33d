"""One HTML page of a run or a sweep. It needs no other file, and runs no script."""

import base64
import io
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import chain
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sylasr import scoring
from sylasr._base import MALFORMED, PathLike, SylasrError, read_text, require, write_text
from sylasr.scoring import ErrorCounts
from sylasr.training import HELD_OUT
from ._experiment import CURVES, DETAILS
from ._sweep import SWEPT

_LISTED = 10
_STYLE = """
body {font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em}
div {overflow-x: auto} img {max-width: 100%} summary {cursor: pointer; padding: .3em 0}
table {border-collapse: collapse; margin: .5em 0 1.5em} th {border-bottom: 2px solid #888}
td {border-bottom: 1px solid #ddd; vertical-align: top}
td, th {padding: .2em .7em; text-align: left}
.number {text-align: right;
  font-variant-numeric: tabular-nums; white-space: nowrap}
"""


def report(folder: PathLike, output: PathLike | None = None) -> Path:
    """Write the page for an `exp_dir`, by default as `report.html` in it. Returns its path."""
    top = Path(folder)
    page = Path(output or top / "report.html")
    require(page.suffix.lower() in (".html", ".htm"), f"{page}: end its name in .html.")
    results = [*top.glob("results.json"), *top.glob("*/results.json")]
    results.sort(key=lambda path: (len(str(path)), path))  # so that run 10 follows run 9
    require(results, f"{top} holds no results.json. Give the exp_dir of `sylasr run`.")
    try:
        runs = {_name(path.parent, top): path.parent for path in results}
        body = [*_comparison(runs), *_figures(runs), *_curves(runs), *_errors(runs)]
    except SylasrError:
        raise
    except MALFORMED as error:
        raise SylasrError(
            f"the results in {top} are damaged ({error!r}). Run the recipe again."
        ) from error
    title = escape(f"sylasr: {top.resolve().name}")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{_STYLE}</style>"
    lines = ["<!doctype html>", '<html lang="en">', head, f"<h1>{title}</h1>", *body, "</html>\n"]
    write_text(page, "\n".join(lines))
    return page


def _read(path: Path) -> Any:
    return json.loads(read_text(path)) if path.is_file() else []


def _name(run: Path, top: Path) -> str:
    swept = _read(run / SWEPT)
    if run == top:
        return ""
    return swept["name"] if swept else run.name


def _named(runs: dict[str, Path], file: str) -> list[dict[str, Any]]:
    """The rows of every run's file, with the run's name in their system's."""
    return [
        row | {"system": f"{row['system']} {name}".strip()}
        for name, run in runs.items()
        for row in _read(run / file)
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def written(value: object) -> str:
        kind = ' class="number"' if isinstance(value, int | float) else ""
        return f"<td{kind}>{escape(scoring.cell(value))}</td>"

    lines = ["".join(f"<th>{escape(each)}</th>" for each in header)]
    lines += ("".join(map(written, row)) for row in rows)
    return "<div><table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def _comparison(runs: dict[str, Path]) -> Iterator[str]:
    groups: dict[tuple[str, str], dict[str, dict[str, ErrorCounts]]] = {}
    for row in _named(runs, DETAILS):
        counts = scoring.count_all(row["references"], row["hypotheses"])
        groups.setdefault((row["set"], row["unit"]), {})[row["system"]] = counts
    for (title, unit), systems in groups.items():
        totals = {name: sum(counts.values(), ErrorCounts()) for name, counts in systems.items()}
        best = systems[min(totals, key=lambda name: totals[name].error_rate)]
        rows = []
        for name, counts in systems.items():
            p: float | str = "best"
            if counts is not best:
                p = scoring.sign_test(counts, best)[2] if counts.keys() == best.keys() else ""
            low, high = scoring.bootstrap_interval(counts)
            rows.append([name, totals[name].error_rate, f"{low:.2f} to {high:.2f}", p])
        yield f"<h2>{escape(unit.capitalize())} errors on {escape(title)}</h2>"
        yield _table(["System", "Errors, %", "95% interval", "Sign test against the best, p"], rows)


def _figures(runs: dict[str, Path]) -> Iterator[str]:
    yield "<h2>All figures</h2>"
    for (title, _), values in scoring.like_results(_named(runs, "results.json")).items():
        systems, metrics = (list(dict.fromkeys(each)) for each in zip(*values, strict=True))
        rows = ([system, *(values.get((system, m), "") for m in metrics)] for system in systems)
        yield _table([title, *(metric.replace("_", " ") for metric in metrics)], rows)


def _curves(runs: dict[str, Path]) -> Iterator[str]:
    distinct: dict[str, tuple[str, dict[str, list[float]]]] = {}
    for name, run in runs.items():
        for path in sorted([*run.glob(f"model/{CURVES}"), *run.glob(f"models/*/{CURVES}")]):
            if curves := {step: values for step, values in _read(path).items() if values}:
                distinct.setdefault(repr(curves), (f"{path.parent.name} {name}", curves))
    if distinct:
        yield "<h2>Learning curves</h2><p>In nats a frame.</p>"
    for name, curves in distinct.values():
        picture = io.BytesIO()
        steps = list(dict.fromkeys(each.removeprefix(HELD_OUT) for each in curves))
        figure = Figure((2.6 * len(steps), 2.1), layout="constrained")
        with rc_context({"font.size": 8, "text.parse_math": False}):
            for place, step in enumerate(steps, 1):
                axes = figure.add_subplot(1, len(steps), place)
                values = curves.get(step, [])
                axes.plot(range(1, len(values) + 1), values, ".-", label="training")
                if held := curves.get(HELD_OUT + step):
                    # A round of the Gaussians is measured only after its last pass.
                    end = max(len(values), len(held)) + 1
                    axes.plot(range(end - len(held), end), held, "s--", ms=3, label="held out")
                    axes.legend()
                axes.set(title=step, xlabel="pass")
                axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            figure.savefig(picture, format="svg")
        source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        yield f'<h3>{escape(name)}</h3><img alt="Learning curves" src="{source}">'


def _errors(runs: dict[str, Path]) -> Iterator[str]:
    for number, row in enumerate(_named(runs, DETAILS)):
        said = row["references"]
        heard = row["hypotheses"]
        wrong = {key: scoring.mistakes(tokens, heard.get(key, [])) for key, tokens in said.items()}
        pairs = Counter(chain(*wrong.values())).most_common(_LISTED)
        worst = sorted(filter(wrong.get, wrong), key=lambda key: -len(wrong[key]))[:_LISTED]
        yield "" if number else "<h2>Confusions and the worst utterances</h2>"
        title = escape(f"{row['system']}: {row['unit']}s of {row['set']}")
        yield f"<details{'' if number else ' open'}><summary>{title}</summary>"
        confusions = ([a or "(nothing)", b or "(nothing)", times] for (a, b), times in pairs)
        yield _table(["Said", "Heard", "Times"], confusions)
        rows = (
            [key, len(wrong[key]), " ".join(said[key]), " ".join(heard.get(key, []))]
            for key in worst
        )
        yield _table(["Utterance", "Errors", "Said", "Heard"], rows) + "</details>"
