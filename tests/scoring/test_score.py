import random
import re
import subprocess

import pytest

import sylasr


def write(path, texts, form="{name} {words}\n"):
    lines = (form.format(name=name, words=" ".join(words)) for name, words in texts.items())
    path.write_text("".join(lines))
    return path


def test_counts_match_sclite(sclite, tmp_path):
    rng, names = random.Random(0), [f"s{n % 3}-u{n}" for n in range(600)]
    sides = [{n: rng.choices("aAbcde", k=rng.randint(0, 10)) for n in names} for _ in range(2)]
    ref, hyp = (
        write(tmp_path / n, side, "{words} ({name})\n") for n, side in zip("rh", sides, strict=True)
    )
    command = [
        *sclite,
        "-r",
        ref,
        "trn",
        "-h",
        hyp,
        "trn",
        "-i",
        "rm",
        "-o",
        "pra",
        "rsum",
        "stdout",
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    scored = sylasr.score(ref, hyp)

    def kinds(counts):
        return [counts.correct, counts.substitutions, counts.deletions, counts.insertions]

    rows = re.findall(r"id: \((\S+)\)\nScores: \(#C #S #D #I\) (.*)", report)
    assert {name: kinds(each) for name, each in scored.by_utterance.items()} == {
        name: list(map(int, row.split())) for name, row in rows
    }
    for name, each in [*scored.by_speaker.items(), ("Sum", scored.total)]:
        row = re.search(rf"\| *{name} *\|(.*)", report)[1].replace("|", " ")
        ours = [each.sentences, each.tokens, *kinds(each), each.errors, each.sentence_errors]
        assert ours == list(map(int, row.split()))


def test_missing_and_extra_hypotheses(cli, tmp_path):
    ref = write(tmp_path / "ref", {"a-1": ["Yes,", "sir."], "b-1": ["no", "thanks"]})
    done = cli("score", ref, write(tmp_path / "hyp", {"a-1": ["yes", "SIR"], "c-1": ["x"]}))
    assert done.status == 1
    assert "WER 50.00% [2 / 4, 0 sub, 2 del, 0 ins]" in done.out
    assert "Sentence errors 50.00%" in done.out
    assert "b-1: not in" in done.err
    assert "c-1: not in" in done.err


def test_a_corpus_is_a_reference(tones):
    scored = sylasr.score(tones.test, tones.truth | {"u01": [*tones.truth["u01"], "extra"]})
    assert {name: each.errors for name, each in scored.by_speaker.items()} == {"ann": 0, "bob": 1}


def test_unrelated_files_are_refused(tmp_path):
    with pytest.raises(sylasr.SylasrError, match="share no utterance id"):
        sylasr.score(write(tmp_path / "ref", {"a": ["x"]}), {"b": ["x"]})


def test_significance(cli, tmp_path):
    def write(name, wrong):
        (tmp_path / name).write_text(
            "".join(f"u{n} {'b' if n in wrong else 'a'}\n" for n in range(400))
        )
        return tmp_path / name

    reference, ours, theirs = (
        write("ref", []),
        write("ours", range(80)),
        write("theirs", range(1, 89)),
    )
    found = sylasr.score(reference, ours)
    # The normal approximation is 20 +- 1.96 * 2.
    assert found.interval == pytest.approx((16.08, 23.92), abs=0.4)
    assert found.sign_test(sylasr.score(reference, theirs)) == (9, 1, pytest.approx(22 / 1024))
    assert "sign test p = 0.021" in cli("score", reference, ours, "--against", theirs).out


def test_korean_syllables_ignore_spaces_and_read_digits(tmp_path):
    (tmp_path / "ref").write_text("u 3명이 학교에, 갔다.")
    found = sylasr.score(tmp_path / "ref", {"u": list("세명이학교애갔다")})
    assert (found.unit, found.total.tokens, found.total.errors) == ("syllable", 8, 1)
    words = {"u": ["세명이", "학교", "에", "갔다"]}
    assert [
        sylasr.score(tmp_path / "ref", words, unit=u).total.errors for u in ("auto", "syllable")
    ] == [2, 0]
