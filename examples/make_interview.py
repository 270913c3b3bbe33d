"""Make the recording and the transcript of docs/interview.md from the demo's synthetic voices.

python examples/make_interview.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from praatio import textgrid

DEMO = Path(__file__).resolve().parents[1] / "recipes/demo/corpus/test"
VOICES = {"Ann": "synthetic-ljspeech", "Bob": "synthetic-john"}
# Each turn's speaker, its sentence among theirs in the demo, and what the transcriber typed.
TURNS = [
    ("Ann", 1, "Are the orange boxes inside the window?"),
    ("Bob", 5, "We found 7 boxes beside your table."),
    ("Ann", 7, "Who will move my little bottles today?"),
    ("Bob", 10, "Please move the apples near the kitchen."),
    ("Ann", 5, "We found nine umbrellas under your garage."),  # she says "apples"
    ("Bob", 12, "Are the yellow baskets near the house?"),
    ("Ann", 12, "Please push the books under the kitchen."),
    ("Bob", 7, "Bring five little jackets today."),
]

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
pieces = []
turns = {name: [] for name in VOICES}
end = 0.0
for name, number, text in TURNS:
    samples, rate = soundfile.read(DEMO / VOICES[name] / f"{VOICES[name]}-test-{number:02}.opus")
    start = end
    end = round(start + len(samples) / rate, 6)
    turns[name].append((start, end, text))
    pieces.append(samples)
soundfile.write(folder / "visit.wav", np.concatenate(pieces), rate)

grid = textgrid.Textgrid()
for name, intervals in turns.items():
    grid.addTier(textgrid.IntervalTier(name, intervals, 0, end))
grid.addTier(textgrid.IntervalTier("notes", [(0, end, "Recorded in the kitchen")], 0, end))
grid.save(str(folder / "visit.TextGrid"), "long_textgrid", includeBlankSpaces=True)
