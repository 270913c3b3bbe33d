"""Scores as plain text, which reads the same on a terminal and in a log."""

from collections.abc import Mapping, Sequence
from typing import Any

from sylasr.scoring._error_rate import ErrorCounts


def _table(rows: Sequence[Sequence[object]]) -> str:
    cells = [
        [f"{each:.2f}" if isinstance(each, float) else str(each) for each in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def score_table(total: ErrorCounts, by_speaker: Mapping[str, ErrorCounts]) -> str:
    rows: list[Sequence[object]] = [
        ["speaker", "sentences", "wrong", "words", "correct", "sub", "del", "ins", "errors %"]
    ]
    for name, counts in [*by_speaker.items(), ("total", total)]:
        kinds = counts.correct, counts.substitutions, counts.deletions, counts.insertions
        sentences = counts.sentences, counts.sentence_errors
        rows.append([name, *sentences, counts.tokens, *kinds, counts.error_rate])
    return (
        f"{_table(rows)}\n\n"
        f"WER {total.error_rate:.2f}% [{total.errors} / {total.tokens}, "
        f"{total.substitutions} sub, {total.deletions} del, {total.insertions} ins]\n"
        f"Sentence errors {total.sentence_error_rate:.2f}% "
        f"[{total.sentence_errors} / {total.sentences}]"
    )


def results_table(results: Sequence[Mapping[str, Any]]) -> str:
    """A row for each system and set, and a column for each metric."""
    metrics = list(dict.fromkeys(result["metric"] for result in results))
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for result in results:
        rows.setdefault((result["system"], result["set"]), {})[result["metric"]] = result["value"]
    body = [[*key, *(values.get(each, "") for each in metrics)] for key, values in rows.items()]
    return _table([["system", "set", *(f"{metric} %" for metric in metrics)], *body])
