"""Syllable-aware speech recognition. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sylasr._errors import Problem, SylasrError
    from sylasr.engines._interface import BestPath
    from sylasr.engines._search import best_path, compose, nbest, total_score
    from sylasr.experiments._report import report
    from sylasr.experiments._run import run
    from sylasr.experiments._sweep import sweep
    from sylasr.features._options import FeatureOptions
    from sylasr.graphs._graph import Graph
    from sylasr.graphs._topology import Topology
    from sylasr.models._model import Model
    from sylasr.models._network import NeuralOptions
    from sylasr.models._storage import load_model
    from sylasr.models._tdnn import Tdnn
    from sylasr.tasks._align import AlignOptions, align
    from sylasr.tasks._check import check_syllables
    from sylasr.tasks._decode import decode
    from sylasr.tasks._decode_options import DecodeOptions
    from sylasr.tasks._g2p import g2p
    from sylasr.tasks._own_network import TextGraphs, read_features
    from sylasr.tasks._plot import plot
    from sylasr.tasks._prepare import prepare
    from sylasr.tasks._score import score
    from sylasr.tasks._syllabify import SyllabifyOptions, syllabify
    from sylasr.tasks._train import train
    from sylasr.tasks._validate import validate
    from sylasr.tasks.modular._lattice import PhoneLattice
    from sylasr.tasks.modular._options import ModularOptions
    from sylasr.training._losses import CtcLoss, LikelihoodLoss, MmiLoss
    from sylasr.training._options import TrainOptions
    from sylasr.units._options import HmmOptions, UnitOptions

# Imported on first use, so that the command line starts without torch.
_HOMES = {
    "tasks._own_network": ["TextGraphs", "read_features"],
    "training._losses": ["CtcLoss", "LikelihoodLoss", "MmiLoss"],
    "models._tdnn": ["Tdnn"],
    "models._network": ["NeuralOptions"],
    "experiments._sweep": ["sweep"],
    "experiments._report": ["report"],
    "tasks.modular._options": ["ModularOptions"],
    "tasks.modular._lattice": ["PhoneLattice"],
    "_errors": ["Problem", "SylasrError"],
    "engines._interface": ["BestPath"],
    "engines._search": ["best_path", "compose", "nbest", "total_score"],
    "experiments._run": ["run"],
    "features._options": ["FeatureOptions"],
    "graphs._graph": ["Graph"],
    "graphs._topology": ["Topology"],
    "models._model": ["Model"],
    "models._storage": ["load_model"],
    "tasks._align": ["AlignOptions", "align"],
    "tasks._check": ["check_syllables"],
    "tasks._plot": ["plot"],
    "tasks._syllabify": ["SyllabifyOptions", "syllabify"],
    "tasks._decode": ["decode"],
    "tasks._decode_options": ["DecodeOptions"],
    "tasks._g2p": ["g2p"],
    "tasks._prepare": ["prepare"],
    "tasks._score": ["score"],
    "tasks._train": ["train"],
    "tasks._validate": ["validate"],
    "training._options": ["TrainOptions"],
    "units._options": ["HmmOptions", "UnitOptions"],
}

__all__ = [
    "AlignOptions",
    "BestPath",
    "CtcLoss",
    "DecodeOptions",
    "FeatureOptions",
    "Graph",
    "HmmOptions",
    "LikelihoodLoss",
    "MmiLoss",
    "Model",
    "ModularOptions",
    "NeuralOptions",
    "PhoneLattice",
    "Problem",
    "SylasrError",
    "SyllabifyOptions",
    "Tdnn",
    "TextGraphs",
    "Topology",
    "TrainOptions",
    "UnitOptions",
    "align",
    "best_path",
    "check_syllables",
    "compose",
    "decode",
    "g2p",
    "load_model",
    "nbest",
    "plot",
    "prepare",
    "read_features",
    "report",
    "run",
    "score",
    "sweep",
    "syllabify",
    "total_score",
    "train",
    "validate",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"sylasr.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'sylasr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
