"""Tell a lack of memory from other errors, without importing torch."""

import re

# torch 1.13 and k2 raise a plain RuntimeError, and CUDA's libraries have words of their own.
_ON_A_GPU = re.compile(
    r"\b(cuda|hip|mps|gpu|xpu)\b.*out of memory|_ALLOC_FAILED|cudaErrorMemoryAllocation",
    re.IGNORECASE | re.DOTALL,
)
_ON_THE_HOST = re.compile(r"DefaultCPUAllocator|std::bad_alloc")


def memory_advice(error: BaseException | None) -> str | None:
    """Give a message with remedies, if the error or its cause is a lack of memory."""
    while error is not None:
        text = str(error) if isinstance(error, RuntimeError) else ""
        if isinstance(error, MemoryError) or _ON_THE_HOST.search(text):
            return "out of memory. Cut long recordings into sentences, or use a smaller graph."
        if type(error).__name__ == "OutOfMemoryError" or _ON_A_GPU.search(text):
            return (
                "the GPU is out of memory. Lower neural.batch_seconds for a network, or "
                "decode.beam and decode.max_active for a search; cut long recordings into "
                "sentences; or use a smaller language model. engine=cpu takes the searches off "
                "the GPU, and device=cpu takes everything."
            )
        error = error.__cause__
    return None
