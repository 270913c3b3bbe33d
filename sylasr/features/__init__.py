"""Acoustic features, their cache and their normalisation. Private."""

from ._cache import cache_folder, fingerprint
from ._encoder import STEP, Encoder
from ._extract import BLOCK_SECONDS, LONG_SECONDS, holds_notes
from ._hull import BANDS, hull_syllables
from ._options import PITCH_FEATURES, FeatureOptions
from ._pitch import HIGHEST_HZ, pitch_contour
from ._precomputed import suited_options, unserved
from ._store import FeatureStore, Stored
from ._transforms import best_transform
