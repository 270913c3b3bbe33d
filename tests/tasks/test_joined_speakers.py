"""TIMIT's sentences joined into conversations must align as well as they do alone."""

import numpy as np
import pytest
import soundfile

import sylasr
from sylasr.corpus import Label, Tier, textgrid_text

RATE = 16000
PAIR = "dr1-fvmh0", "dr2-marc0"
GAPS = (0.3, -0.5, 0.0, 0.8)  # seconds before each turn, in rotation


def true_words(path):
    rows = (line.split() for line in path.with_suffix(".wrd").read_text().splitlines())
    return [Label(word, int(start) / RATE, int(end) / RATE) for start, end, word in rows]


def converse(folder, root, pair):
    """Write the sentences alone, and as turns in mono and stereo. Give their starts by path."""
    theirs = [sorted((root / speaker).glob("*.wav")) for speaker in pair]
    channels = np.zeros((120 * RATE, 2))
    tiers = [Tier(name, []) for name in ("Ann", "Bob")]
    starts = {}
    end = 0
    for turn, path in enumerate(path for both in zip(*theirs, strict=True) for path in both):
        samples = soundfile.read(path)[0]
        text = " ".join(word.symbol for word in true_words(path))
        alone = folder / "alone" / path.parent.name / f"{path.parent.name}-{path.name}"
        alone.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(alone, samples, RATE)
        alone.with_suffix(".txt").write_text(text)
        start = end + round(GAPS[turn % len(GAPS)] * RATE)
        end = start + len(samples)
        channels[start:end, turn % 2] = samples
        tiers[turn % 2].labels.append(Label(text, start / RATE, end / RATE))
        starts[path] = start / RATE
    channels = channels[:end]
    # Each microphone also hears the other speaker, 20 dB down.
    for name, samples in {
        "mono": channels.sum(1),
        "stereo": channels + channels[:, ::-1] / 10,
    }.items():
        (folder / name).mkdir()
        soundfile.write(folder / name / "talk.wav", samples, RATE)
        (folder / name / "talk.TextGrid").write_text(textgrid_text(tiers, 0, end / RATE))
    return starts


def edge_errors(folder, root, pair, model):
    """Give the (words, 2) errors in seconds outside overlaps, by the form of the recordings."""
    starts = converse(folder, root, pair)
    spans = {path: (start, start + soundfile.info(path).duration) for path, start in starts.items()}
    errors = {}
    for form in ("alone", "mono", "stereo"):
        result = sylasr.align(folder / form, model)
        assert not result.problems
        if form == "alone":
            found = [result.annotations[f"{path.parent.name}-{path.stem}"] for path in starts]
        else:
            found = result.annotations["talk"].turns
        rows = []
        for (path, start), annotation in zip(starts.items(), found, strict=True):
            words = [word for word in annotation.tiers["words"] if word.symbol != "<unk>"]
            others = [span for other, span in spans.items() if other != path]
            offset = 0 if form == "alone" else start
            for word, true in zip(words, true_words(path), strict=True):
                if not any(a < start + true.end and start + true.start < b for a, b in others):
                    rows.append((word.start - offset - true.start, word.end - offset - true.end))
        errors[form] = np.abs(rows)
    return errors


@pytest.mark.newest_torch_only
def test_turns_align_as_their_sentences_do_alone(corpora, tmp_path):
    errors = edge_errors(tmp_path, corpora("timit-sample"), PAIR, sylasr.load_model())
    assert len(errors["alone"]) > 130
    assert errors["alone"].mean() < 0.025
    for form in ("mono", "stereo"):
        assert errors[form].mean() == pytest.approx(errors["alone"].mean(), abs=0.002)


@pytest.mark.parametrize("lateness", [0, 0.3])
@pytest.mark.newest_torch_only
def test_slack_is_advised_for_late_turns_and_not_for_overlaps(corpora, tmp_path, caplog, lateness):
    theirs = [sorted((corpora("timit-sample") / speaker).glob("*.wav"))[:3] for speaker in PAIR]
    audio = np.zeros(20 * RATE)
    tiers = [Tier(name, []) for name in ("Ann", "Bob")]
    end = 0
    for turn, path in enumerate(path for both in zip(*theirs, strict=True) for path in both):
        words = true_words(path)
        samples = soundfile.read(path)[0][
            round(words[0].start * RATE) : round(words[-1].end * RATE)
        ]
        start = end + round((-0.5 if turn % 2 else 0.5) * RATE)
        end = start + len(samples)
        audio[start:end] += samples
        text = " ".join(word.symbol for word in words)
        tiers[turn % 2].labels.append(Label(text, start / RATE + lateness, end / RATE + lateness))
    soundfile.write(tmp_path / "talk.wav", audio, RATE)
    (tmp_path / "talk.TextGrid").write_text(textgrid_text(tiers, 0, 20))
    assert len(sylasr.align(tmp_path).annotations["talk"].turns) == 6
    assert ("align.slack" in caplog.text) == bool(lateness)
