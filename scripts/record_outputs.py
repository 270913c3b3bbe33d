"""Write what the commands give, so that two checkouts can be compared with `diff -r`.

    PYTHONPATH=CHECKOUT python scripts/record_outputs.py FOLDER [GROUP...]

The groups on real speech need $SYLASR_CORPORA. Record both sides on one machine, since the last
digits depend on the processor.
"""

import contextlib
import io
import os
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile

from sylasr.cli import main

ROOT = Path(__file__).resolve().parents[1]
write_tones = runpy.run_path(str(ROOT / "tests" / "speech.py"))["write_corpus"]
_QUICK = "train.first_iterations=3 train.split_iterations=2 train.max_gaussians=2"
_SMALL_NETWORK = "neural=tdnn neural.epochs=1 neural.sequence_epochs=1 neural.width=48"
_FORMATS = "[textgrid,csv,ctm]"
_SPEAKER = "demo/test/synthetic-john"
_MODELS = {
    "phone": "",
    "viterbi": "train=viterbi units=allophone train.beam=20 train.augment=[telephone]",
    "triphone": "units=triphone train.variants=true train.mmi_iterations=1",
    "demisyllable": "units=demisyllable features.pitch=true train.align_with=out/phone",
    "discrete": "model=discrete model.codebook=64 train.lda=true",
    "network": f"units=triphone train.rounds=1 train.speeds=[0.9] {_SMALL_NETWORK}",
}
_KOREAN_SPEAKERS = "real/emotiontts/train/pfa real/emotiontts/train/pmc"
_KOREAN_TEST = "real/emotiontts/test/pmb"
_FEW_UNIT_SETS = " ".join(f"~recipe.models.ext0{number}" for number in range(2, 9))

GROUPS = {
    "demo": [
        *(f"train demo/train -o out/{name} {_QUICK} {keys}" for name, keys in _MODELS.items()),
        *(f"decode demo/test -m out/{name}" for name in _MODELS),
        *(f"align {_SPEAKER} -m out/{name} -o out/by_{name}" for name in _MODELS),
        f"train {_SPEAKER} --from out/network -o out/adapted {_SMALL_NETWORK}",
        f"decode {_SPEAKER} -m out/adapted decode.gaussian_weight=0.3 --nbest 3",
        f"decode {_SPEAKER} -m out/triphone decode.graph=exact_syllables decode.beam=30",
        f"decode {_SPEAKER} -m out/phone decode.graph=phone_loop --nbest 2",
        *(
            f"decode {_SPEAKER} -m out/triphone --lattices out/{kind} modular.segmenter={kind}"
            for kind in ("free", "syllable", "word", "repaired")
        ),
        "run recipe=demo corpus.dir=demo exp_dir=out/recipe cache_dir=cache",
        "score demo/test out/recipe/hyp.txt",
        "validate demo",
    ],
    "format_1": [
        f"{command} tones -m format_1/{name} -o out/{command}_{name}"
        for name in ("triphone", "demisyllable")
        for command in ("decode", "align", "syllabify")
    ],
    "english": [
        f"align real/timit-sample -o out/timit align.formats={_FORMATS} "
        "align.tiers=[words,syllables,phones,demisyllables,constituents]",
        "check out/timit -o out/checked.csv",
        "run recipe=syllabify corpus.dir=real/timit-sample exp_dir=out/recipe cache_dir=cache",
        "decode real/timit-sample/dr1-fvmh0",
        "align long -o out/long",
        "syllabify long -o out/long_syllables",
        "train real/timit-sample/dr2-marc0 --from english -o out/adapted",
        f"train real/timit-sample -o out/labelled units=ext03 train.guess=true {_QUICK}",
    ],
    "an4": ["run recipe=an4 corpus.dir=real/an4 exp_dir=out/recipe cache_dir=cache"],
    "modular": [
        f"run recipe=atr corpus.dir=real/arctic-slt exp_dir=out/atr {_FEW_UNIT_SETS} "
        "~recipe.models.std ~recipe.models.gaussian cache_dir=cache recipe.modular.shares=[] "
        "recipe.modular.stand_in.atr=[arctic_a0001,arctic_a0030]"
    ],
    "korean": [
        f"train {_KOREAN_SPEAKERS} --lang ko -o out/model units=triphone {_QUICK}",
        f"decode {_KOREAN_TEST} -m out/model -o out/heard.txt",
        f"score {_KOREAN_TEST} out/heard.txt",
        f"align {_KOREAN_TEST} -m out/model -o out/aligned",
        f"syllabify {_KOREAN_TEST} -m out/model -o out/syllables syllabify.method=template",
        f"validate {_KOREAN_TEST}",
    ],
}


def write_long_recording(corpora: Path, folder: Path) -> None:
    """A chapter as one file, whose transcript lacks its third sentence."""
    listing = min((corpora / "librispeech" / "test-clean" / "1089").rglob("*.trans.txt"))
    lines = [line.split(" ", 1) for line in listing.read_text().splitlines()]
    sounds = [soundfile.read(next(listing.parent.glob(f"{name}.*")))[0] for name, _ in lines]
    folder.mkdir()
    soundfile.write(folder / "chapter.wav", np.concatenate(sounds), 16000)
    (folder / "chapter.txt").write_text(" ".join(text for _, text in lines[:2] + lines[3:]))


def record(group: str, folder: Path) -> None:
    """Run a group's commands in `folder`, and leave only their output and a log there."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.chdir(folder)
    os.environ["SYLASR_CACHE"] = "cache"
    Path("demo").symlink_to(ROOT / "recipes" / "demo" / "corpus")
    Path("format_1").symlink_to(ROOT / "tests" / "models" / "format_1")
    write_tones(Path("tones"), 10, seed=1)
    if corpora := os.environ.get("SYLASR_CORPORA"):
        Path("real").symlink_to(corpora)
        write_long_recording(Path(corpora), Path("long"))
    log = io.StringIO()
    for command in GROUPS[group]:
        with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
            print(f"$ sylasr {command}")
            print(f"exit status {main(shlex.split(command))}")
    Path("log.txt").write_text(log.getvalue().replace(str(folder), ""))
    for link in ("demo", "format_1", "real"):
        Path(link).unlink(missing_ok=True)
    for scratch in (Path("cache"), Path("long"), Path("tones"), *Path().glob("out/*/stages")):
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    for name in sys.argv[2:] or GROUPS:
        record(name, destination / name)
