"""Synthesise the demo's corpus with three Piper voices, into recipes/demo/corpus.

    pip install piper-tts huggingface_hub soundfile scipy && python scripts/make_demo_corpus.py

The sentences are fixed by the seed. The audio differs a little between runs, since Piper samples.
"""

import random
import shutil
from pathlib import Path

import numpy as np
import soundfile
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig
from scipy.signal import resample_poly

TARGET = Path(__file__).resolve().parents[1] / "recipes" / "demo" / "corpus"
VOICES = ["en_US-ljspeech-medium", "en_US-john-medium", "en_GB-cori-high"]
SENTENCES_PER_VOICE = {"train": 70, "test": 15}
SAMPLE_RATE = 16000

SLOTS = {
    "verb": "bring move push lift drop paint wash throw",
    "number": "two three four five six seven eight nine twelve",
    "quality": "red green yellow purple orange heavy little strange smooth",
    "things": "boxes chairs apples bottles pencils baskets spoons toys books jackets",
    "where": "near behind under beside inside",
    "place": "window kitchen garden table bridge garage house station",
    "when": "today tomorrow now again tonight",
}
TEMPLATES = [
    "{verb} {number} {quality} {things} {when}",
    "please {verb} the {things} {where} the {place}",
    "are the {quality} {things} {where} the {place}",
    "we found {number} {things} {where} your {place}",
    "who will {verb} my {quality} {things} {when}",
]


def new_sentence(rng: random.Random, used: set[str]) -> str:
    while True:
        words = {slot: rng.choice(choices.split()) for slot, choices in SLOTS.items()}
        sentence = rng.choice(TEMPLATES).format(**words)
        if sentence not in used:
            used.add(sentence)
            return sentence


def load_voice(name: str) -> PiperVoice:
    stem = f"en/{name.replace('-', '/')}/{name}.onnx"
    model, config = (hf_hub_download("rhasspy/piper-voices", stem + end) for end in ("", ".json"))
    return PiperVoice.load(model, config)


def speak(voice: PiperVoice, sentence: str, rng: random.Random) -> np.ndarray:
    """Samples at SAMPLE_RATE, with a pause on either side and faint noise, as from a room."""
    style = SynthesisConfig(length_scale=rng.uniform(0.9, 1.15), volume=0.7)
    chunks = list(voice.synthesize(sentence.capitalize() + ".", style))
    speech = np.concatenate([chunk.audio_float_array for chunk in chunks])
    speech = resample_poly(speech, SAMPLE_RATE, chunks[0].sample_rate)
    speech = np.pad(speech, [int(rng.uniform(0.1, 0.25) * SAMPLE_RATE) for _ in range(2)])
    return speech + np.random.default_rng(rng.getrandbits(32)).normal(0, 1e-3, len(speech))


def main() -> None:
    rng = random.Random(0)
    used: set[str] = set()
    for part in SENTENCES_PER_VOICE:
        shutil.rmtree(TARGET / part, ignore_errors=True)
    for name in VOICES:
        voice, speaker = load_voice(name), "synthetic-" + name.split("-")[1]
        for part, count in SENTENCES_PER_VOICE.items():
            folder = TARGET / part / speaker
            folder.mkdir(parents=True)
            for number in range(count):
                sentence, stem = new_sentence(rng, used), folder / f"{speaker}-{part}-{number:02}"
                stem.with_suffix(".txt").write_text(sentence + "\n")
                soundfile.write(
                    stem.with_suffix(".opus"),
                    speak(voice, sentence, rng),
                    SAMPLE_RATE,
                    format="OGG",
                    subtype="OPUS",
                    compression_level=0.94,
                )


if __name__ == "__main__":
    main()
