"""What `score` does not count, and sclite's notation."""

import random
import re
import subprocess

import pytest

import sylasr


def counted(reference, hypothesis, **options):
    total = sylasr.score([reference], [hypothesis], **options).total
    return total.tokens, total.errors


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ("We paid $35 in 1999.", "we paid thirty five dollars in nineteen ninety nine", 9),
        ("A half-baked e-mail", "a half baked email", 5),
        ("Mr. Li met Dr. Ng on Elm St.", "mister li met dr ng on elm street", 8),
        ("Henry VIII left the U.S.", "henry eight left the US", 6),
        ("‘Stop,’ [door] th- they said (laughs)", "stop they <unk> said", 3),
        ("वह घर है।", "वह घर है", 3),
        ("IŞIK İyi", "ışık iyi", 2),
        ("Qu’il vienne", "qu' il vienne", 3),
        ("研究生命起源。", "研究 生命 起源", 3),
        ("3명 [소음] 왔다", "세명 왔다", 2),
        ("{um/uh} so {laugh/cough}", "uh so", 2),
        ("the { colour / color } of { it / @ }", "the color of", 3),
    ],
)
def test_formatting_is_no_error_on_either_side(one, other, words):
    assert counted(one, other) == counted(other, one) == (words, 0)


def test_errors_still_count():
    assert counted("We paid $35.", "we paid forty five dollars") == (5, 1)
    assert counted("V X", "FIVE TEN", lang="en") == (2, 2)
    assert counted("we're in the drive", "were in the doctor") == (4, 2)


def test_digits_are_english_only_in_english(caplog):
    assert counted("tengo 21 años", "tengo twenty one años") == (3, 2)
    assert "--lang" in caplog.text
    assert counted("tengo 21 años", "tengo twenty one años", lang="en") == (4, 0)
    assert counted("we have 21", "we have twenty one", lang="und") == (3, 2)


def test_alternatives_cost_what_they_do_in_sclite(sclite, tmp_path):
    rng = random.Random(0)

    def words(least, most):
        return " ".join(rng.choices("abcdef", k=rng.randint(least, most)))

    def item():
        choice = f"{{ {words(1, 2)} / {words(1, 3)} / {rng.choice(['@', words(1, 1)])} }}"
        nested = f"{{ {words(1, 1)} {choice} / {words(1, 2)} }}"
        return rng.choice([words(1, 2), words(1, 2), choice, nested, f"({words(1, 1)})"])

    names = [f"s-{n}" for n in range(300)]
    references = {name: " ".join(item() for _ in range(4)) for name in names}
    for file, texts in (("r", references), ("h", {name: words(1, 7) for name in names})):
        (tmp_path / file).write_text("".join(f"{text} ({name})\n" for name, text in texts.items()))
    command = [*sclite, "-r", "r", "trn", "-h", "h", "trn", "-i", "rm", "-D", "-o", "pra", "stdout"]
    report = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=tmp_path
    ).stdout
    rows = re.findall(r"id: \((\S+)\)\nScores: \(#C #S #D #I\) (.*)", report)
    theirs = {name: tuple(map(int, row.split())) for name, row in rows}
    ours = {
        name: (each.correct, each.substitutions, each.deletions, each.insertions)
        for name, each in sylasr.score(tmp_path / "r", tmp_path / "h").by_utterance.items()
    }
    assert ours == theirs
