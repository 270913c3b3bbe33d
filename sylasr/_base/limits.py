"""Sizes past which input is refused before it can fill the memory. docs/formats.md lists them."""

from ._errors import SylasrError

TEXT_BYTES = 2**29
AUDIO_HOURS = 12
SAMPLE_RATES = range(1000, 768_001)
CHANNELS = 64
TRANSCRIPT_CHARACTERS = 1_500_000
WORD_CHARACTERS = 500
LEXICON_LINES = 2_000_000
PHONES = 1000
PHONES_IN_A_WORD = 500
NGRAMS = 5_000_000
GRAPH_SIZE = 50_000_000  # arcs, or states
ALTERNATIVES = 10_000
ARCHIVE_BYTES = 2**37
ARCHIVE_FILES = 2_000_000


def within(count: float, limit: int, subject: object, what: str, remedy: str) -> None:
    if count > limit:
        raise SylasrError(f"{subject} is past the limit of {limit:,} {what}. {remedy}")


def check_graph_size(size: int) -> None:
    remedy = "Use a smaller vocabulary, or prune the language model."
    within(size, GRAPH_SIZE, "the graph", "arcs or states", remedy)
