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
)
from ._drawing import check_drawing, save_drawing
from ._grammar import (
    excerpt_graph,
    free_loop,
    induce_classes,
    ngram_graph,
    pair_graph,
    sentence_graph,
    transcript_graph,
)
from ._graph import EPSILON, FINAL, Graph, GraphBuilder, check_graph, derive, take_weights
from ._lexicon import PIECE, Piece, between_pauses, lexicon_graph, looped
from ._ngram import END, Ngram, NgramModel, is_arpa
from ._syllable_network import SYLLABLE, syllable_network
from ._topology import HMM_ARC, STEPS, Hmm, Topology, ctc_graph, hmm_graph

__all__ = ["Graph", "Topology"]  # promised to users; the rest may change
