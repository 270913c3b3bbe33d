"""One model listening to one set of speech: adaptation, alignment, timing and recognition."""

from ._adaptation import update_mllt
from ._alignment import Alignment, read_phones, with_phone_outputs
from ._recognition import Recogniser
from ._session import Scored, Session, batched, load_batch, with_retry
from ._timing import with_times
from ._transcript_search import search_transcripts
from ._transcripts import Transcripts, force_align, spoken_words, vocabulary_of
