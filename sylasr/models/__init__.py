"""HMMs and emission models as torch modules, and their folder on disk. Private."""

from ._borrowing import borrowed_model, lenders_of
from ._compiler import CompactGraph, GraphCompiler, TranscriptCache, with_transitions
from ._discrete import DiscreteEmissions
from ._emissions import Emissions, Occupancy, Statistics
from ._gaussian import (
    F0,
    VOICING,
    GaussianMixtures,
    GaussianScorer,
    GaussianStatistics,
    sparse_occupancies,
)
from ._hmm import HmmSet
from ._language_models import one_spelling, word_model, written_syllable_model
from ._mismatch import SHORTEST_PASSAGE, Mismatch
from ._model import SEVERAL_LANGUAGES, WORD_WEIGHT, Model
from ._network import Network, NetworkFactory, NeuralOptions, network_factory, open_encoder
from ._storage import (
    MULTILINGUAL,
    check_destination,
    load_model,
    model_folder,
    named_network,
    open_model,
    save_model,
)
from ._target import TARGET, Target, make_importable, source_hash
from ._tones import Tones
