"""The graph type, its algebra, and the builders of H, L, G and syllable networks."""

from ._algebra import (
    SILENT,
    UNREACHABLE,
    PairedArcs,
    connect,
    distances,
    frames_to_finish,
    group_by,
    in_context,
    merge_arcs,
    merge_prefixes,
    remove_epsilon,
    useful_part,
    without_epsilon_arcs,
)
from ._builders import Text, arpa, lexicon, linear, named_ngram_graph, ngram, words_of
from ._compile import compile, following, matched, scaled
from ._ctc import ctc, ctc_graph, spelling
from ._drawing import check_drawing, save_drawing
from ._grammar import (
    free_loop,
    induce_classes,
    ngram_graph,
    pair_graph,
    sentence_graph,
    transcript_graph,
)
from ._graph import (
    EPSILON,
    EPSILON_ARC,
    FINAL,
    LM_SCORES,
    Graph,
    GraphBuilder,
    check_graph,
    derive,
    epsilon_arcs,
    is_score,
    take_weights,
)
from ._lexicon import (
    PAUSE_BEGINS,
    PIECE,
    WORD_BEGINS,
    WORD_EDGE,
    Piece,
    between_pauses,
    lexicon_graph,
    looped,
    with_word_edges,
)
from ._ngram import END, NOT_WORDS, UNKNOWN, Ngram, NgramModel, arpa_rows, is_arpa
from ._open_grammar import SyllableParts, open_grammar
from ._packed_ngrams import PackedNgrams
from ._syllable_network import SYLLABLE, syllable_graph, syllable_network
from ._symbols import SymbolTable, listed
from ._topology import (
    BLANK,
    HMM_ARC,
    UNIT,
    Hmm,
    Topology,
    has_entries,
    hmm_graph,
    is_left_to_right,
    table_width,
)

# Promised to users. The rest may change.
__all__ = [
    "Graph",
    "SymbolTable",
    "Topology",
    "arpa",
    "compile",
    "connect",
    "ctc",
    "lexicon",
    "linear",
    "ngram",
    "remove_epsilon",
    "spelling",
    "syllable_network",
]
