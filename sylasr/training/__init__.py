"""The training loop and its statistics. Private."""

from ._job import Training, TrainingJob
from ._labelled import in_frames, read_labelled
from ._options import TrainOptions
from ._text_graphs import TrainingGraphs
