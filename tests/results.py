"""Results with chosen times, written as `align` writes its own, and peers that read them back."""

import shutil
import subprocess

import numpy as np
import soundfile
from conftest import need

from sylasr._base import Problems
from sylasr.corpus import Label, Output, annotate, gathered, open_corpus

_SHOW = """
form Show
    sentence path
endform
Read from file: path$
tiers = Get number of tiers
for tier to tiers
    name$ = Get tier name: tier
    appendInfoLine: name$
    spans = Is interval tier: tier
    if spans
        count = Get number of intervals: tier
    else
        count = Get number of points: tier
    endif
    for place to count
        if spans
            text$ = Get label of interval: tier, place
            start = Get start time of interval: tier, place
            stop = Get end time of interval: tier, place
        else
            text$ = Get label of point: tier, place
            start = Get time of point: tier, place
            stop = start
        endif
        if text$ <> ""
            appendInfoLine: text$, tab$, start, tab$, stop
        endif
    endfor
endfor
"""


def silence(path, seconds=10, channels=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        samples = np.zeros((int(8000 * seconds), channels))
        soundfile.write(file, samples, 8000, format=path.suffix[1:])
    return path


def kaldi(folder, recordings, segments):
    """Segments are (recording, speaker, start, end, text)."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"wav.scp": [f"{name} {path}" for name, path in recordings.items()]}
    for number, (recording, speaker, start, end, text) in enumerate(segments):
        tables.setdefault("segments", []).append(f"s{number} {recording} {start} {end}")
        tables.setdefault("utt2spk", []).append(f"s{number} {speaker}")
        tables.setdefault("text", []).append(f"s{number} {text}")
    for name, lines in tables.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return folder


def evenly(utterance):
    """Words that share their turn evenly, each with two phones."""
    words = utterance.supervision.text.split()
    step = utterance.supervision.duration / len(words)
    halves = [half for word in words for half in (word[0].upper(), word[-1].upper())]
    return {
        "words": [Label(word, i * step, (i + 1) * step) for i, word in enumerate(words)],
        "phones": [Label(half, i * step / 2, (i + 1) * step / 2) for i, half in enumerate(halves)],
    }


def write(source, folder, formats=("textgrid",), by_recording=False, timing=evenly):
    """Write a corpus's results. A turn for which `timing` gives nothing has failed."""
    corpus = open_corpus(source, Problems())
    output = Output(folder, corpus, formats, by_recording)
    entries = {entry.id: entry for entry in corpus.entries}
    turns = {}
    for each in corpus.utterances(need_text=True):
        if tiers := timing(each):
            scores = [0.5 + place % 50 / 100 for place in range(len(tiers["words"]))]
            turns[each.id] = annotate(each, entries[each.id], corpus.source, tiers, scores)
    output.write_formats(gathered(turns, corpus, by_recording))
    return output


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def in_praat(path):
    """A TextGrid's labels by tier, as Praat reads them."""
    need(shutil.which("praat_nogui"), "Praat", "SYLASR_REQUIRE_PEERS")
    script = path.with_name("show.praat")
    script.write_text(_SHOW)
    shown = subprocess.run(["praat_nogui", "--run", script, path], capture_output=True, check=True)
    script.unlink()
    tiers = {}
    for line in shown.stdout.decode().splitlines():
        text, *times = line.split("\t")
        if times:
            tiers[next(reversed(tiers))].append((text, *(round(float(t), 6) for t in times)))
        else:
            assert text not in tiers
            tiers[text] = []
    return tiers
