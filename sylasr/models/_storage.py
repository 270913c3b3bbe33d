"""The model folder: JSON, text and safetensors. Nothing in it is run or unpickled."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save

from sylasr._errors import SylasrError, require
from sylasr._files import PathLike, read_lines, read_text, replacing
from sylasr.features._mfcc import FeatureOptions
from sylasr.graphs._ngram import NgramModel
from sylasr.graphs._topology import Hmm, Topology
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._hmm import HmmOptions, HmmSet
from sylasr.models._model import Model
from sylasr.phonology._lexicon import Lexicon
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology._syllables import Syllabifier
from sylasr.units._units import Units

FORMAT_VERSION = 1
DESCRIPTION = "model.json"


def check_destination(folder: Path) -> None:
    """Refuse a place where saving would destroy something. Training asks before it starts."""
    if folder.exists():
        require(
            folder.is_dir() and (_is_model(folder) or not any(folder.iterdir())),
            f"{folder} exists and is not a model. Choose a new or empty folder.",
        )
    parent = next(path for path in folder.absolute().parents if path.exists())
    require(parent.is_dir(), f"cannot write {folder}: {parent} is a file. Choose another place.")


def _is_model(folder: Path) -> bool:
    path = folder / DESCRIPTION
    return path.is_file() and b'"sylasr-model"' in path.read_bytes()


def save_model(model: Model, folder: Path) -> None:
    check_destination(folder)
    pronouncer = model._pronouncer
    description = {
        "format": "sylasr-model",
        "format_version": FORMAT_VERSION,
        "features": asdict(model._features),
        "phones": pronouncer.phone_set.phones,
        "vowels": sorted(pronouncer.phone_set.vowels),
        "stress_marks": pronouncer.phone_set.stress_marks,
        "onsets": sorted(" ".join(onset) for onset in pronouncer.syllabifier.onsets),
        "units": model._units.by_position,
        "hmm_options": asdict(model._hmm_options),
        "hmms": [asdict(hmm) for hmm in model.hmms.hmms],
    }
    tensors = {**model.state_dict(), "feature_prior": torch.from_numpy(model._feature_prior)}
    texts = {
        "lexicon.txt": pronouncer.lexicon.to_text(),
        "lm.arpa": model._language_model.to_arpa(),
        "word_counts.txt": "".join(f"{word} {n}\n" for word, n in model._word_counts.items()),
        DESCRIPTION: json.dumps(description, ensure_ascii=False, indent=1) + "\n",
    }
    files = {name: text.encode() for name, text in texts.items()}
    files["weights.safetensors"] = save({k: v.cpu().contiguous() for k, v in tensors.items()})
    with replacing(folder) as draft:
        if folder.exists():  # whatever the user has put beside the old model stays
            shutil.copytree(folder, draft, symlinks=True)
        draft.mkdir(exist_ok=True)
        for name, content in files.items():
            (draft / name).unlink(missing_ok=True)
            (draft / name).write_bytes(content)


def load_model(folder: PathLike) -> Model:
    """Read a model folder, onto the CPU."""
    path = Path(folder)
    require(
        (path / DESCRIPTION).is_file(),
        f"{path} is not a model: it has no {DESCRIPTION}. Make one with `sylasr train`.",
    )
    try:
        description = json.loads(read_text(path / DESCRIPTION))
        require(
            description["format_version"] <= FORMAT_VERSION,
            f"{path} has model format {description['format_version']}, and this sylasr reads up "
            f"to {FORMAT_VERSION}. Upgrade sylasr.",
        )
        return _assemble(path, description, load((path / "weights.safetensors").read_bytes()))
    except SylasrError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, SafetensorError) as error:
        raise SylasrError(
            f"the model {path} is damaged or incomplete ({type(error).__name__}: {error}). "
            "Copy or train it again."
        ) from error


def _assemble(path: Path, description: dict[str, Any], tensors: dict[str, torch.Tensor]) -> Model:
    vowels = frozenset(description["vowels"])
    phone_set = PhoneSet(tuple(description["phones"]), vowels, description["stress_marks"])
    onsets = frozenset(tuple(onset.split()) for onset in description["onsets"])
    lexicon = Lexicon.read(path / "lexicon.txt")
    symbols = {symbol for each in lexicon.pronunciations() for symbol in each.phones}
    strangers = sorted({phone_set.base(symbol) for symbol in symbols} - set(phone_set.phones))
    require(
        not strangers,
        f"{path / 'lexicon.txt'} uses phones that the model lacks: {' '.join(strangers)}. "
        "Respell those words, or train again with this lexicon.",
    )
    options = description["hmm_options"]
    topologies = {name: Topology(**options[name]) for name in ("speech", "silence")}
    hmms = [
        Hmm(hmm["name"], Topology(**hmm["topology"]), tuple(hmm["columns"]), tuple(hmm["rows"]))
        for hmm in description["hmms"]
    ]
    columns, components, dimensions = tensors["emissions.means"].shape
    counts = (line.split() for _, line in read_lines(path / "word_counts.txt"))
    model = Model(
        features=FeatureOptions(**description["features"]),
        feature_prior=tensors.pop("feature_prior").numpy(),
        pronouncer=Pronouncer(lexicon, phone_set, Syllabifier(vowels, onsets)),
        units=Units(description["units"]),
        hmm_options=HmmOptions(**(options | topologies)),
        hmms=HmmSet(hmms),
        emissions=GaussianMixtures(columns, dimensions, components),
        language_model=NgramModel.from_arpa(read_text(path / "lm.arpa"), path / "lm.arpa"),
        word_counts={word: int(count) for word, count in counts},
    )
    model.load_state_dict(tensors)
    # The kernels do not check their indexes.
    sizes = model.emissions.sizes
    if (
        (columns, dimensions) != (model.hmms.num_columns, model._features.dimensions)
        or model._feature_prior.shape != (2, dimensions)
        or [hmm.name for hmm in hmms] != model._units.names
        or min(min(hmm.columns + hmm.rows) for hmm in hmms) < 0
        or not 1 <= sizes.min() <= sizes.max() <= components
        or not all(each.isfinite().all() for each in tensors.values())
    ):
        raise ValueError("its weights do not fit its description")
    return model
