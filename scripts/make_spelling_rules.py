"""Turn Epitran's maps and rules into package data.

Importing Epitran takes seconds, needs pandas and sets up logging, so only its data and its notice
are taken, and sylasr never imports the package.

    pip install epitran==1.35.3 && python scripts/make_spelling_rules.py
"""

import csv
import gzip
import json
import re
import unicodedata
from importlib.metadata import distribution
from pathlib import Path

TARGET = Path(__file__).resolve().parents[1] / "sylasr" / "phonology" / "spelling" / "data"
# The variant that is taken where a language has no plain map, or a better one.
VARIANTS = {
    "amh-Ethi": "pp",
    "hat-Latn": "bab",
    "ltc-Latn": "bax",
    "mon-Cyrl": "bab",
    "ood-Latn": "alv",
    "tir-Ethi": "pp",
}
RULE = re.compile(r"(\S+)\s*->\s*(\S+)\s*/\s*(\S*)\s*_\s*(\S*)")


def lines_of(path: Path) -> list[str]:
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    return [line.strip() for line in unicodedata.normalize("NFD", text).split("\n") if line.strip()]


def rewrites(path: Path) -> list[tuple[str, str, str, str]]:
    """Give each rule's old and new text, and its contexts. All but the new are patterns."""
    classes: dict[str, str] = {}
    rules = []
    for line in lines_of(path):
        if line.startswith("%"):
            continue
        if definition := re.match(r"(::\w+::)\s*=\s*(.+)", line):
            classes[definition[1]] = definition[2]
            continue
        while name := re.search(r"::\w+::", line):
            line = line.replace(name[0], classes[name[0]])
        rule = RULE.match(line)
        assert rule, f"{path}: {line}"
        old, new = (each.replace("0", "") for each in rule.group(1, 2))
        rules.append((old, new, rule[3].replace("#", "^"), rule[4].replace("#", "$")))
    return rules


def main() -> None:
    package = distribution("epitran")
    data = Path(str(package.locate_file("epitran/data")))
    plain = (path.stem for path in (data / "map").glob("???-????.csv"))
    languages = {}
    for name in sorted({*plain, *VARIANTS}):
        stem = f"{name}-{VARIANTS[name]}" if name in VARIANTS else name
        _, *rows = csv.reader(lines_of(data / "map" / f"{stem}.csv"))
        languages[name] = {
            "ignored": "".join(lines_of(data / "strip" / f"{stem}.csv")),
            "before": rewrites(data / "pre" / f"{stem}.txt"),
            "sounds": {letters: sounds for letters, sounds in rows if letters},
            "after": rewrites(data / "post" / f"{stem}.txt"),
        }
    text = json.dumps(languages, ensure_ascii=False)
    (TARGET / "epitran.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    notice = package.read_text("licenses/LICENSE.txt")
    assert notice
    (TARGET / "epitran.LICENSE").write_text(notice, encoding="utf-8")


if __name__ == "__main__":
    main()
