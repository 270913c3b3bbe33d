"""Scores as plain text, which reads the same on a terminal and in a log."""

from collections.abc import Mapping, Sequence
from typing import Any

from ._error_rate import ErrorCounts

Values = dict[tuple[str, str], float]  # by system and metric


def cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.2g}" if 0 < value < 0.1 else f"{value:.2f}"


def _table(rows: Sequence[Sequence[object]]) -> str:
    cells = [list(map(cell, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def score_table(
    total: ErrorCounts,
    by_speaker: Mapping[str, ErrorCounts],
    unit: str,
    interval: tuple[float, float],
) -> str:
    header = "speaker", "sentences", "wrong", f"{unit}s", "correct", "sub", "del", "ins", "errors %"
    rows: list[Sequence[object]] = [header]
    for name, counts in [*by_speaker.items(), ("total", total)]:
        kinds = counts.correct, counts.substitutions, counts.deletions, counts.insertions
        sentences = counts.sentences, counts.sentence_errors
        rows.append([name, *sentences, counts.tokens, *kinds, counts.error_rate])
    return (
        f"{_table(rows)}\n\n"
        f"{'WER' if unit == 'word' else unit.capitalize() + ' errors'} "
        f"{total.error_rate:.2f}% [{total.errors} / {total.tokens}, "
        f"{total.substitutions} sub, {total.deletions} del, {total.insertions} ins]\n"
        f"95% interval {interval[0]:.2f} to {interval[1]:.2f}%\n"
        f"Sentence errors {total.sentence_error_rate:.2f}% "
        f"[{total.sentence_errors} / {total.sentences}]"
    )


def like_results(results: Sequence[Mapping[str, Any]]) -> dict[tuple[str, str], Values]:
    """Group results by their set, and by the metric that their system leads with."""
    groups: dict[tuple[str, str], Values] = {}
    leading: dict[tuple[str, str], str] = {}
    for row in results:
        first = leading.setdefault((row["set"], row["system"]), row["metric"])
        groups.setdefault((row["set"], first), {})[row["system"], row["metric"]] = row["value"]
    return groups


def results_table(results: Sequence[Mapping[str, Any]]) -> str:
    """For each set, systems against metrics, with whichever are fewer across the top."""
    tables = []
    for (name, _), values in like_results(results).items():
        systems, metrics = (list(dict.fromkeys(each)) for each in zip(*values, strict=True))
        rows: list[Sequence[object]] = [[name, *metrics]]
        rows += [[system, *(values.get((system, m), "") for m in metrics)] for system in systems]
        if len(systems) < len(metrics):
            rows = list(zip(*rows, strict=True))
        tables.append(_table(rows))
    return "\n\n".join(tables)
