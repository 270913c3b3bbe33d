"""One model listening to one set of speech: adaptation, alignment and decoding. Private."""

from ._adaptation import QUICK_SPEAKER_FRAMES, speaker_samples, update_mllt
from ._alignment import AlignedWord, Alignment, read_phones, read_words
from ._decoders import Decoding, IntegratedDecoder, SessionDecoder
from ._decoys import advantage
from ._doubts import BAD_FIT, TOO_SHORT, Doubt, doubtful_stretches
from ._fixed_words import FixedWord, doubts_of_words, fit_inside_words, shared_evenly
from ._grammars import (
    LIST_GRAPHS,
    PHONE_GRAPHS,
    DecodeOptions,
    Grammar,
    choose_grammar,
    listed_grammar,
)
from ._recognised import Recognised
from ._recognition import Recogniser
from ._session import Scored, Session, batched, load_batch, with_retry
from ._tiers import TIERS, UNTRANSCRIBED, aligned_tiers, confidence, joined
from ._timing import with_times
from ._transcript_search import search_transcripts
from ._transcripts import Transcripts, force_align, spoken_words, vocabulary_of
from .keywords._index import Index
from .keywords._keeping import open_index
from .keywords._matching import Matcher
from .keywords._queries import pronounce_queries, read_queries
from .modular._confusions import Confusions
from .modular._front_end import SEGMENTERS, FrontEnd, ModularOptions, Segmentation
from .modular._lexical_access import EditCompiler, repair_interval
