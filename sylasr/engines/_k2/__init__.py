"""The engine that works in k2, and conversion to and from `k2.Fsa`. Nothing else imports k2."""

import torch

from sylasr._base import SylasrError

try:
    import k2
except Exception as error:  # a build for another torch or CUDA fails in many ways
    raise SylasrError(
        f"k2 cannot be imported ({error}). Use engine=cpu, or install the k2 built for torch "
        f"{torch.__version__}: pip install 'k2==VERSION' -f https://k2-fsa.github.io/k2/cuda.html "
        "(cpu.html with no GPU). That page lists the versions."
    ) from error

from ._conversion import from_k2, has_cuda, to_k2
from ._engine import K2Engine
