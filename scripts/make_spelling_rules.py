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
# These keep a consonant's own vowel where a sign replaces it, so the letters alone do better.
LEFT_OUT = {"kan-Knda", "khm-Khmr"}
# Only obstruents voice the consonant before them.
CORRECTED_CLASSES = {("ces-Latn", "::vdcons::"): "b|d|ɟ|ɡ|ɦ|z|ʒ"}
# The map gives three of the six tones the same pitch.
VIETNAMESE_TONES = {
    "\u0300": "˨˩",
    "\u0301": "˧˥",
    "\u0303": "˧˦˥",
    "\u0309": "˧˩˧",
    "\u0323": "˧˩",
}
ONE_TONE = ("[˥-˩]+", "", "", "(?=[^˥-˩]+[˥-˩])")  # it gives qu and gi tones of their own
NO_TONE_IN_ONSET = ("˧", "", "(<GI>|kw)", "[aeiouɛɔɯɤə]")
GI_WITH_ITS_VOWEL = ("<GI>", "zi", "", "[˥-˩]+(p|t|c|k|m|n|ɲ|ŋ|$)")
ONE_VOWEL = ("", "\u032f", "[aeiouɛɔɯɤə]\u0306?[aeiouɛɔɯə]", "(?![\u0300-\u036f])")
LETTER = r"[\w\u0300-\u036f]"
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
            classes[definition[1]] = CORRECTED_CLASSES.get(
                (path.stem, definition[1]), definition[2]
            )
            continue
        while name := re.search(r"::\w+::", line):
            line = line.replace(name[0], classes[name[0]])
        rule = RULE.match(line)
        assert rule, f"{path}: {line}"
        old, new = (each.replace("0", "") for each in rule.group(1, 2))
        left = for_python(rule[3].replace("#", "^"))
        right = for_python(rule[4].replace("#", "$"))
        rules.append((for_python(old), new, left, right))
    return rules


def for_python(pattern: str) -> str:
    """Rewrite what only the `regex` package reads: Unicode classes, and uneven look-behinds."""

    def one_by_one(choices: re.Match[str]) -> str:
        return "".join(f"(?<!{each})" for each in (choices[1] or choices[2]).split("|"))

    pattern = pattern.replace(r"\w", LETTER).replace(r"\b", f"(?!{LETTER})")
    pattern = pattern.replace(r"\p{Letter}", r"[^\W\d_]")
    pattern = pattern.replace("(?<!V[!].*)", "^(?:(?!V!).)*?")
    return re.sub(r"\(\?<!(?:\(([^()]+)\)|([^()]+))\)", one_by_one, pattern)


def with_tone(letters: str, said: str) -> str:
    tone = next((VIETNAMESE_TONES[each] for each in letters if each in VIETNAMESE_TONES), "˧")
    return re.sub("[˥˦˧˨˩]+", tone, said)


def main() -> None:
    package = distribution("epitran")
    data = Path(str(package.locate_file("epitran/data")))
    plain = (path.stem for path in (data / "map").glob("???-????.csv"))
    languages = {}
    for name in sorted({*plain, *VARIANTS} - LEFT_OUT):
        stem = f"{name}-{VARIANTS[name]}" if name in VARIANTS else name
        _, *rows = csv.reader(lines_of(data / "map" / f"{stem}.csv"))
        sounds = {letters: said for letters, said in rows if letters}
        after = rewrites(data / "post" / f"{stem}.txt")
        if name == "vie-Latn":
            after = [NO_TONE_IN_ONSET, GI_WITH_ITS_VOWEL, *after, ONE_TONE, ONE_VOWEL]
            sounds = {letters: with_tone(letters, said) for letters, said in sounds.items()}
            for accent, tone in VIETNAMESE_TONES.items():
                sounds |= {f"gi{accent}": f"<GI>{tone}", f"quy{accent}": f"kwi{tone}"}
        languages[name] = {
            "ignored": "".join(lines_of(data / "strip" / f"{stem}.csv")),
            "before": rewrites(data / "pre" / f"{stem}.txt"),
            "sounds": sounds,
            "after": after,
        }
    text = json.dumps(languages, ensure_ascii=False)
    (TARGET / "epitran.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    notice = package.read_text("licenses/LICENSE.txt")
    assert notice
    (TARGET / "epitran.LICENSE").write_text(notice, encoding="utf-8")


if __name__ == "__main__":
    main()
