from ._align import (
    Aligning as Aligning,
    AlignOptions as AlignOptions,
    align as align,
)
from ._check import CheckedSyllable as CheckedSyllable
from ._syllabify import (
    Syllabifying as Syllabifying,
    SyllabifyOptions as SyllabifyOptions,
    syllabify as syllabify,
)
from ._tiers import TIERS as TIERS
from .decoding._decode import Decoder as Decoder, Decoding as Decoding
from .decoding._decoders import IntegratedDecoder as IntegratedDecoder
from .decoding._grammars import (
    Grammar as Grammar,
    choose_grammar as choose_grammar,
    listed_grammar as listed_grammar,
)
from .decoding._options import (
    LIST_GRAPHS as LIST_GRAPHS,
    PHONE_GRAPHS as PHONE_GRAPHS,
    DecodeOptions as DecodeOptions,
)
from .modular._confusions import Confusions as Confusions
from .modular._front_end import (
    SEGMENTERS as SEGMENTERS,
    FrontEnd as FrontEnd,
    ModularOptions as ModularOptions,
    Segmentation as Segmentation,
)
from .modular._lexical_access import (
    EditCompiler as EditCompiler,
    repair_interval as repair_interval,
)
