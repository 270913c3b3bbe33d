"""The lines that end a run which wrote results."""

from collections.abc import Sequence
from pathlib import Path

_MOST_NAMED = 10


def files_lines(written: Sequence[Path], backups: Sequence[Path], remark: str = "") -> list[str]:
    """Count the files that were written, and name the backups of those that they replaced."""
    lines = [f"Wrote {len(written)} file(s). {remark}".strip()]
    if backups:
        names = ", ".join(map(str, backups[:_MOST_NAMED]))
        more = f", and {len(backups) - _MOST_NAMED} more" if len(backups) > _MOST_NAMED else ""
        lines.append(f"{len(backups)} old file(s) differed, and each has a backup: {names}{more}")
    return lines


def turns_and_utterances(turns: int, utterances: int) -> str:
    parts = {"turn(s)": turns, "utterance(s)": utterances}
    return " and ".join(f"{count} {name}" for name, count in parts.items() if count) or "nothing"
