# The public names. `__init__.py` reads this file, and so do type checkers.
from . import graphs as graphs
from ._base._errors import Problem as Problem, SylasrError as SylasrError
from .corpus._entry import Label as Label
from .corpus._writers import Annotation as Annotation
from .engines._interface import BestPath as BestPath
from .engines._search import (
    best_path as best_path,
    compose as compose,
    frame_posteriors as frame_posteriors,
    nbest as nbest,
    total_score as total_score,
)
from .experiments._report import report as report
from .experiments._run import Run as Run, run as run
from .experiments._sweep import sweep as sweep
from .features._options import FeatureOptions as FeatureOptions
from .graphs._graph import Graph as Graph
from .graphs._symbols import SymbolTable as SymbolTable
from .graphs._topology import Topology as Topology
from .models._hmm import Hmms as Hmms
from .models._model import Model as Model
from .models._network import NeuralOptions as NeuralOptions, Tdnn as Tdnn
from .models._storage import load_model as load_model
from .phonology._lexicon import Lexicon as Lexicon
from .scoring._error_rate import ErrorCounts as ErrorCounts
from .search._aligner import Aligner as Aligner
from .search._decoders import Decoding as Decoding, Hypothesis as Hypothesis
from .search._grammars import DecodeOptions as DecodeOptions
from .search._labelling import write_labels as write_labels
from .search._lattice import Lattice as Lattice
from .search._lattice_decoder import Decoder as Decoder
from .search._spans import Span as Span, Transcript as Transcript
from .search.modular._front_end import ModularOptions as ModularOptions
from .search.modular._lattice import PhoneLattice as PhoneLattice
from .tasks._align import Aligning as Aligning, AlignOptions as AlignOptions, align as align
from .tasks._check import (
    CheckedSyllable as CheckedSyllable,
    Checking as Checking,
    check_syllables as check_syllables,
)
from .tasks._decode import decode as decode
from .tasks._find import (
    Finding as Finding,
    Hit as Hit,
    SearchOptions as SearchOptions,
    find as find,
)
from .tasks._g2p import Pronunciations as Pronunciations, g2p as g2p
from .tasks._own_network import TextGraphs as TextGraphs
from .tasks._plot import plot as plot
from .tasks._prepare import prepare as prepare
from .tasks._read_features import Sample as Sample, read_features as read_features
from .tasks._score import Score as Score, score as score
from .tasks._syllabify import (
    Syllabifying as Syllabifying,
    SyllabifyOptions as SyllabifyOptions,
    syllabify as syllabify,
)
from .tasks._timed_decoding import TimedDecoding as TimedDecoding
from .tasks._train import train as train
from .tasks._validate import Validation as Validation, validate as validate
from .training._job import Training as Training
from .training._losses import (
    CtcLoss as CtcLoss,
    LikelihoodLoss as LikelihoodLoss,
    MmiLoss as MmiLoss,
)
from .training._options import TrainOptions as TrainOptions
from .units._options import HmmOptions as HmmOptions, UnitOptions as UnitOptions

__version__: str
