"""The model folder: JSON, text and safetensors. Nothing in it is run or unpickled.

It may name a network's class, which is imported only by the user's leave.
"""

import copy
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import nn

from sylasr import _base, phonology
from sylasr._base import MALFORMED, PathLike, SylasrError, log, read_text, require
from sylasr._base.processes import choose_device
from sylasr.features import FeatureOptions
from sylasr.graphs import NgramModel, Topology
from sylasr.phonology import Language, Lexicon, Pronunciation, Speller, SpeltLanguage, Variation
from sylasr.units import INVENTORIES, HmmOptions, Units
from ._damage import MODULE, WEIGHTS, check_weights, check_whole, checksum_of
from ._discrete import DiscreteEmissions
from ._gaussian import GaussianMixtures
from ._lexicon_edits import AS_TRAINED, LEXICON, Edits, find_edits, packed
from ._model import TOPOLOGIES, Model
from ._network import Network, NetworkFactory, NeuralOptions
from ._stored_syllables import describe_syllables, has_new_syllables, read_syllables
from ._target import Target
from ._tones import Tones

FORMAT_VERSION = 2
DESCRIPTION = "model.json"
ENGLISH = Path(__file__).parent / "english"
MULTILINGUAL = Path(__file__).parent / "multilingual"
_MOST_INPUTS = 8192
_SHORT_SKIP = Topology(2, skips=True)
_LISTS = (LEXICON, "word_counts.txt", "variants.txt")
_OPTIONAL_FILES = ("syllables.arpa", "variants.txt", "variant_rules.txt")


class _Withheld(nn.Module):
    """Stands for a network that may not be imported, in a model whose Gaussians still serve."""

    def __init__(self, refusal: str, *sizes: int) -> None:
        super().__init__()
        self.refusal = refusal

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        raise SylasrError(self.refusal)


def check_destination(folder: Path) -> None:
    """Refuse a place where saving would fail or destroy something. Training asks first."""
    try:
        _check_replaceable(folder)
        _try_writing(folder.resolve())
    except (OSError, RuntimeError) as error:  # the second is for a loop of links
        cause = getattr(error, "strerror", None) or error
        raise SylasrError(f"cannot write {folder}: {cause}. Choose another place.") from error


def _try_writing(folder: Path) -> None:
    """Write beside the folder as saving will, since rights say nothing of the disk or the name."""
    parent = next(path for path in folder.parents if path.exists())
    require(parent.is_dir(), f"cannot write {folder}: {parent} is a file. Choose another place.")
    for place in filter(Path.exists, (parent, folder)):
        require(os.access(place, os.W_OK), f"cannot write in {place}. Choose another place.")
    with tempfile.TemporaryDirectory(prefix=".", dir=parent) as scratch:
        trial = Path(scratch, folder.relative_to(parent))
        trial.mkdir(parents=True)
        (trial / DESCRIPTION).write_bytes(b"{}")


def _check_replaceable(folder: Path) -> None:
    if folder.exists():
        require(
            folder.is_dir() and (_is_model(folder) or not any(folder.iterdir())),
            f"{folder} exists and is not a model. Choose a new or empty folder.",
        )
    require(
        not (os.path.ismount(folder) or Path.cwd().is_relative_to(folder.resolve())),
        f"{folder} is in use as a drive or as the current folder, so a model cannot take its "
        "place. Choose a folder inside it.",
    )


def _is_model(folder: Path) -> bool:
    path = folder / DESCRIPTION
    return path.is_file() and b'"sylasr-model"' in path.read_bytes()


def save_model(model: Model, folder: Path, extras: dict[str, bytes] | None = None) -> None:
    check_destination(folder)
    if type(model.emissions) not in (GaussianMixtures, DiscreteEmissions):
        raise SylasrError(
            f"cannot write {folder}: a model folder has no place for emissions of the kind "
            f"{type(model.emissions).__name__}. Save them yourself, and set them after loading."
        )
    trained_text = model.language.lexicon.to_text().encode()
    try:
        edits = find_edits(folder, folder / DESCRIPTION, model.language, trained_text)
    except OSError as error:
        raise SylasrError(
            f"cannot read {folder / LEXICON}, which may hold words of yours: {error.strerror}. "
            "Choose another folder."
        ) from error
    language = edits.applied_to(model.language)
    variation = language.variation
    description: dict[str, Any] = {
        "language": language.code,
        "morphemes": language.morphemes,
        "heard_telephone": model.heard_telephone,
        "features": asdict(model.features),
        **describe_syllables(language.syllabifier),
        "variation": {"rates": variation.rates, "threshold": variation.threshold},
        "hmm_options": asdict(model.units.options),
        "unit_kind": model.units.kind,
        "units": model.units.description,
    }
    if isinstance(language, SpeltLanguage):
        description["spelling"] = language.speller.describe()
    if model.tones is not None:
        description["tones"] = model.tones.describe()
    if (network := model.network) is not None:
        description["network"] = _describe(network)
    tensors = {**model.state_dict(), "feature_prior": torch.from_numpy(model.feature_prior)}
    for name in _padded_names(tensors):
        tensors[name] = tensors[name][_used(tensors, name, tensors[name].shape[1])]
    if model.projection is not None:
        tensors["projection"] = torch.from_numpy(model.projection)
    learned = {w: [Pronunciation(*f) for f in v.items()] for w, v in variation.learned.items()}
    texts = {
        "lm.arpa": model.language_model().to_arpa(),
        "word_counts.txt": "".join(
            f"{_base.as_field(word, any_space=True)} {count}\n"
            for word, count in model.word_counts.items()
        ),
        "syllables.arpa": model.syllable_model().to_arpa() if model.syllable_model else "",
        "variants.txt": Lexicon(learned).to_text(),
        "variant_rules.txt": variation.rules.text if variation.rules else "",
    }
    files = {name: text.encode() for name, text in texts.items()}
    tensors = {name: each.cpu().contiguous().clone() for name, each in tensors.items()}
    lexicon_files, checksums = _lexicon_files(language, trained_text, edits)
    files |= lexicon_files
    description["checksums"] = {WEIGHTS: checksum_of(tensors), **checksums}
    description["file_sizes"] = {name: len(files[name]) for name in _LISTS if files[name]}
    files |= {DESCRIPTION: _base.record_text("model", _least_format(model), description).encode()}
    files |= extras or {}
    files[WEIGHTS] = save(tensors)
    with _base.replacing(folder) as draft:
        if folder.exists():  # whatever the user has put beside the old model stays
            shutil.copytree(folder, draft, symlinks=True)
        draft.mkdir(exist_ok=True)
        for name, content in files.items():
            (draft / name).unlink(missing_ok=True)
            if content or name not in _OPTIONAL_FILES:
                (draft / name).write_bytes(content)
    edits.say(folder)


def _lexicon_files(
    language: Language, trained_text: bytes, edits: Edits
) -> tuple[dict[str, bytes], dict[str, int]]:
    """The lexicon, its copy without the user's words and any backup; and the texts' checksums."""
    text = trained_text
    if edits.hidden:
        return {LEXICON: text}, {LEXICON: zlib.crc32(text)}
    if edits.carried:
        text = language.lexicon.to_text().encode()
        entries = language.lexicon.entries
        trained = {word: forms for word, forms in entries.items() if word not in edits.carried}
        trained_text = Lexicon(trained).to_text().encode()
    files = {LEXICON: text, AS_TRAINED: packed(trained_text)}
    if edits.backup:
        files[edits.backup] = edits.content
    return files, {LEXICON: zlib.crc32(text), AS_TRAINED: zlib.crc32(trained_text)}


def _least_format(model: Model) -> int:
    """The oldest format that can hold the model, so that earlier releases open what they can."""
    shapes = [getattr(model.units.options, name) for name in TOPOLOGIES]
    needs_2 = (
        _SHORT_SKIP in shapes
        or model.features.kind == "fbank"
        or model.features.normalise == "none"
        or _has_new_spelling(model.language)
        or has_new_syllables(model.language)
        or (model.network is not None and model.network.options.network is not None)
    )
    return 2 if needs_2 else 1


def _has_new_spelling(language: Language) -> bool:
    if not isinstance(language, SpeltLanguage):
        return False
    return language.code != Language.code or language.speller.table is not None


def _describe(network: Network) -> dict[str, Any]:
    if isinstance(network.module, _Withheld):
        raise SylasrError(network.module.refusal)
    options = asdict(network.options)
    description = {"inputs": network.inputs, "users_own": network.is_users, "options": options}
    if options["network"] is None:
        del options["network"]  # so that earlier releases still read the folder
    else:
        description["source"] = network.source
    return description


def _padded_names(tensors: dict[str, torch.Tensor]) -> list[str]:
    """On disk these have a row for each Gaussian, with no padding."""
    owners = [owner for owner in ("emissions.", "unadapted.") if f"{owner}sizes" in tensors]
    return [owner + name for owner in owners for name in ("means", "log_variances", "logits")]


def _used(tensors: dict[str, torch.Tensor], name: str, components: int) -> torch.Tensor:
    sizes = tensors[name.split(".")[0] + ".sizes"]
    return torch.arange(components, device=sizes.device) < sizes[:, None]


def model_folder(name: PathLike | None) -> Path:
    """`english` and `multilingual` name those that come with sylasr, where no such folder is.

    With no name it is the English one.
    """
    if name is None:
        return ENGLISH
    shipped = {each.name: each for each in (ENGLISH, MULTILINGUAL)}
    return shipped[str(name)] if name in shipped and not Path(name).exists() else Path(name)


def open_model(model: Model | PathLike | None, device: str | None) -> Model:
    """Take a model or read its folder. With no `device`, it stays where it is.

    A network that may not be imported is refused only when it is asked for scores.
    """
    loaded = model if isinstance(model, Model) else _read(model_folder(model), None, False)
    return loaded if device is None else loaded.to(choose_device(device))


def named_network(folder: PathLike) -> Target | None:
    """Give the `_target_` that a model folder names, if it can be read. Nothing is imported."""
    try:
        description = json.loads((model_folder(folder) / DESCRIPTION).read_bytes())
        node = NeuralOptions(**description["network"]["options"]).network
    except (OSError, *MALFORMED):
        return None
    return Target(node) if node else None


def load_model(
    folder: PathLike | None = None,
    *,
    network: NetworkFactory | None = None,
    trust_network: bool = False,
) -> Model:
    """Read a model folder, onto the CPU. By default, the English model that comes with sylasr.

    Args:
        network: For a model trained with a network of your own, the function given to `train`.
        trust_network: Whether to import and call the `_target_` that the folder names, which can
            run any code. One that you have trained with on this machine needs no such leave.
    """
    model = _read(model_folder(folder), network, trust_network)
    if model.network is not None and isinstance(model.network.module, _Withheld):
        raise SylasrError(model.network.module.refusal)
    return model


def _read(path: Path, factory: NetworkFactory | None, trust_network: bool) -> Model:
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
        for name, size in description.get("file_sizes", {}).items():
            check_whole(path / Path(name).name, size)
        tensors = load(_base.note_input(path / WEIGHTS).read_bytes())
        check_weights(tensors, description.get("checksums", {}).get(WEIGHTS))
        return _assemble(path, description, tensors, factory, trust_network)
    except SylasrError:
        raise
    except (OSError, RuntimeError, SafetensorError, *MALFORMED) as error:
        raise SylasrError(
            f"the model {path} is damaged or incomplete ({type(error).__name__}: {error}). "
            "Copy or train it again."
        ) from error


def _language(path: Path, description: dict[str, Any]) -> Language:
    syllabifier = read_syllables(description)
    phone_set = syllabifier.phone_set
    rules = None
    rates = description["variation"]["rates"]
    if rates:
        rules = phonology.read_rules(read_text(file := path / "variant_rules.txt"), file, phone_set)
        require(len(rules.rules) == len(rates), f"{file} was changed. Restore it, or train again.")
    learned = {} if rates is None else Lexicon.read_saved(path / "variants.txt").entries
    forms = {word: dict(each) for word, each in learned.items()}
    code = description["language"]
    kind: Callable[..., Language]
    if "spelling" in description:
        speller = Speller.from_description(code, description["spelling"])
        kind = partial(SpeltLanguage, speller=speller)
    else:
        kind = phonology.language_class(code, phone_set, path)
    language = kind(
        Lexicon.read_saved(path / "lexicon.txt"),
        syllabifier,
        Variation(rules, rates and tuple(rates), description["variation"]["threshold"], forms),
        description["morphemes"],
    )
    require(
        not (lacking := language.unknown_phones()),
        f"{path / 'lexicon.txt'} uses phones that the model lacks: {' '.join(lacking)}. "
        "Respell those words, or train again with this lexicon.",
    )
    return language


def _assemble(
    path: Path,
    description: dict[str, Any],
    tensors: dict[str, torch.Tensor],
    factory: NetworkFactory | None,
    trust_network: bool,
) -> Model:
    def ngrams(name: str) -> Callable[[], NgramModel]:
        """Parsed when it is used, since alignment needs none."""
        text = read_text(path / name)
        require("\\end\\" in text.lower(), f"{path / name} was cut short. Copy it again.")
        return partial(NgramModel.from_arpa, text, path / name)

    language = _language(path, description)
    stored = description["hmm_options"]
    shapes = {name: Topology(**stored[name]) for name in TOPOLOGIES}
    if description["format_version"] == 1:  # in which two states had no skip
        shapes = {k: Topology(2) if shape == _SHORT_SKIP else shape for k, shape in shapes.items()}
    options = HmmOptions(**(stored | shapes))
    components = 1 if options.codebook else int(tensors["emissions.sizes"].max())
    if components > len(tensors["emissions.logits"]):
        raise ValueError("its mixtures are larger than its weights")
    for name in _padded_names(tensors):
        used = _used(tensors, name, components)
        packed = tensors[name]
        tensors[name] = packed.new_zeros(*used.shape, *packed.shape[1:])
        tensors[name][used] = packed
    inventory = INVENTORIES[description["unit_kind"]]
    units = inventory(language.phone_set, options, description["units"])
    if units.num_columns != len(tensors["emissions.logits"]):
        raise ValueError("its units do not fit its weights")
    counts = (line.split() for _, line in _base.read_lines(path / "word_counts.txt"))
    model = Model(
        features=FeatureOptions(**description["features"]),
        feature_prior=tensors.pop("feature_prior").numpy(),
        pronouncer=language,
        units=units,
        language_model=ngrams("lm.arpa"),
        syllable_model=ngrams("syllables.arpa") if language.writes_syllables else None,
        word_counts={_base.from_field(word): int(count) for word, count in counts},
        projection=tensors.pop("projection").numpy() if "projection" in tensors else None,
        telephone=description["heard_telephone"],
        components=components,
    )
    if "tones" in description:
        model.tones = Tones.read(description["tones"], options.speech.states)
    if "unadapted.logits" in tensors:
        model.unadapted = copy.deepcopy(model.gaussians)
    if stored := description.get("network"):
        model.network = _network(path, stored, tensors, units, factory, trust_network)
        if isinstance(model.network.module, _Withheld):
            tensors = {name: each for name, each in tensors.items() if not name.startswith(MODULE)}
    model.load_state_dict(tensors)
    # The kernels do not check their indexes.
    sizes = [tensors[key] for key in ("emissions.sizes", "unadapted.sizes") if key in tensors]
    if (
        model.feature_prior.shape != (2, model.features.spectral_dimensions)
        or model.hmms.structure.labels[:-1].min() < 0
        or not all(1 <= each.min() <= each.max() <= components for each in sizes)
    ):
        raise ValueError("its weights do not fit its description")
    return model


def _network(
    path: Path,
    stored: dict[str, Any],
    tensors: dict[str, torch.Tensor],
    units: Units,
    factory: NetworkFactory | None,
    trust_network: bool,
) -> Network:
    """Make the network that `stored` describes, without its weights."""
    neural = NeuralOptions(**stored["options"])
    is_users = stored["users_own"] or neural.network
    require(
        factory or neural.network or not is_users,
        f"{path} has a network of its user's own. Open it with load_model(folder, network=...).",
    )
    least = 0 if is_users else neural.width * (stored["inputs"] + neural.width * neural.layers)
    if not 0 < stored["inputs"] <= _MOST_INPUTS or least > sum(map(torch.numel, tensors.values())):
        raise ValueError("its network's size makes no sense")
    target = Target(neural.network) if neural.network and not factory else None
    if target and not (trust_network or target.is_trusted()):
        refusal = (
            f"{path} names code to import and run as its network: {target}. If you trust it, add "
            "--trust-network, or in Python open it with load_model(folder, trust_network=True). "
            "Its module must be in the current folder, on PYTHONPATH or installed."
        )
        return Network(neural, stored["inputs"], units, partial(_Withheld, refusal)).eval()
    network = Network(neural, stored["inputs"], units, factory if is_users else None).eval()
    network.source = stored.get("source")
    if target:
        saved = {name: each.shape for name, each in tensors.items() if name.startswith(MODULE)}
        made = network.module.state_dict(prefix=MODULE)
        lazy = nn.UninitializedParameter, nn.UninitializedBuffer  # they take the saved shapes
        require(
            saved.keys() == made.keys()
            and all(isinstance(v, lazy) or v.shape == saved[k] for k, v in made.items()),
            f"the weights in {path} do not fit {target} as it now is. Restore the code that it "
            "was trained with, or train again.",
        )
        if network.source != target.source_hash():
            log.warning("The code of %s has changed since %s was trained.", target, path)
    return network
