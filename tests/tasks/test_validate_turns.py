"""`validate` on notes, turns and sample rates."""

import numpy as np
import soundfile

import sylasr


def record(path, seconds, rate=16_000, silent_from=None):
    samples = 0.1 * np.sin(np.arange(seconds * rate) / 5)
    if silent_from:
        samples[silent_from * rate :] = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate)


def validate(tmp_path):
    (tmp_path / "words").write_text("sol s o l\nmar m a r\n")
    return sylasr.validate(tmp_path / "in", lexicon=tmp_path / "words")


def test_notes_are_no_unknown_words_and_turns_are_reported_together(tmp_path):
    record(tmp_path / "in/talk.wav", 6, silent_from=3)
    texts = ["sol [a door shuts] ma- mar", "{LG}", "sol luna", "mar", "luna pez", "sol"]
    cues = (f"{n}\n00:00:0{n},100 --> 00:00:0{n},900\n{t}\n\n" for n, t in enumerate(texts))
    (tmp_path / "in/talk.srt").write_text("".join(cues))
    found = validate(tmp_path)
    assert found.unknown_words == {"luna": 2, "pez": 1}
    silent, unknown = (problem.cause for problem in found.problems)
    assert silent.startswith("the turn at 3.10 s: it is digital silence.")
    assert silent.endswith("2 more, at 4.10, 5.10 s.")
    assert unknown.startswith("no pronunciation for 'luna', 'pez'.")
    assert "with the turns of 1 recording(s)" in found.to_text()


def test_a_speakers_mixed_sample_rates_are_named(tmp_path):
    rates = {"ana/1": 16_000, "ana/2": 8000, "eva/3": 8000, "leo/4": 16_000, "leo/5": 48_000}
    for name, rate in rates.items():
        record(tmp_path / f"in/{name}.wav", 1, rate)
        (tmp_path / f"in/{name}.txt").write_text("sol")
    (problem,) = validate(tmp_path).problems
    assert problem.name == "speaker ana"
    assert f"8000 Hz in 1 file(s), such as {tmp_path / 'in/ana/2.wav'}" in problem.cause
