"""One job of steps: EM, tying, MMI and networks, and the losses. Private."""

from ._board import has_tensorboard
from ._fitting import fit_to_speech
from ._held_out import HELD_OUT, apart_from, development_speech, split_speech
from ._job import Training, TrainingJob
from ._labelled import in_frames, read_labelled
from ._options import TrainOptions
from ._sequence_graphs import Prepared
from ._text_graphs import TrainingGraphs
from .cutting import is_long
