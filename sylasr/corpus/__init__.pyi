from ._audio import (
    damage as damage,
    open_recording as open_recording,
    read_samples as read_samples,
    resampled as resampled,
)
from ._augment import AUGMENTATIONS as AUGMENTATIONS
from ._entry import (
    CommandError as CommandError,
    Entry as Entry,
    Label as Label,
    Tier as Tier,
    place_of as place_of,
    read_table as read_table,
    walk as walk,
)
from ._labels import check_times as check_times, read_tiers as read_tiers
from ._opening import (
    Corpus as Corpus,
    CorpusLike as CorpusLike,
    corpus_name as corpus_name,
    open_corpus as open_corpus,
    open_cut as open_cut,
    read_references as read_references,
    read_transcripts as read_transcripts,
    require_tiers as require_tiers,
    speaker_in as speaker_in,
)
from ._own_tiers import (
    CONFIDENCE as CONFIDENCE,
    DECIMALS as DECIMALS,
    earlier_results as earlier_results,
    own_tiers as own_tiers,
)
from ._phone_labels import SYLLABIC as SYLLABIC, read_phone_labels as read_phone_labels
from ._saving import saved as saved
from ._stored_fbanks import FBANK_TYPES as FBANK_TYPES
from ._tracks import NoAudioError as NoAudioError
from ._utterance import (
    Utterance as Utterance,
    manifest_files as manifest_files,
    open_utterances as open_utterances,
    own_share as own_share,
)
from ._writers import (
    WRITERS as WRITERS,
    Annotation as Annotation,
    OneFile as OneFile,
    Output as Output,
    annotate as annotate,
    format_named_by as format_named_by,
    gathered as gathered,
    in_turns as in_turns,
    output_groups as output_groups,
    per_utterance as per_utterance,
    textgrid_text as textgrid_text,
    with_own_text as with_own_text,
    without_overlaps as without_overlaps,
)
from .layouts._manifests import is_in_memory as is_in_memory
from .layouts._tree import timed_file_beside as timed_file_beside
from .timed._corrected import TimedWords as TimedWords, timed_words as timed_words
from .timed._speech import labels_by_speaker as labels_by_speaker
from .timed._turns import joined_turns as joined_turns
