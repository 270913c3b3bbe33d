"""Noticing damage to the files of a model folder."""

import math
import zlib
from pathlib import Path

import torch

from sylasr._base import SylasrError

WEIGHTS = "weights.safetensors"
MODULE = "network.module."  # begins the names of its weights
# Far past what training gives, for models with no checksum. One flipped bit often passes them.
_LARGEST = {"log_variances": 50.0, "means": 1e4, "codebook": 1e4, "projection": 1e4, "logits": 1e4}
_LARGEST_OTHER = 1e12


def checksum_of(tensors: dict[str, torch.Tensor]) -> int:
    """The CRC-32 of the tensors' names, types, shapes and values, however a file orders them."""
    checksum = 0
    for name, tensor in sorted(tensors.items()):
        checksum = zlib.crc32(f"{name} {tensor.dtype} {list(tensor.shape)}".encode(), checksum)
        if tensor.numel():
            checksum = zlib.crc32(tensor.flatten().view(torch.uint8).numpy().data, checksum)
    return checksum


def check_weights(tensors: dict[str, torch.Tensor], checksum: int | None) -> None:
    if checksum is not None and checksum != checksum_of(tensors):
        raise ValueError(f"{WEIGHTS} has changed since it was saved")
    for name, tensor in tensors.items():
        if not (tensor.is_floating_point() and tensor.numel()):
            continue
        largest = math.inf
        if checksum is None:
            kind = "" if name.startswith(MODULE) else name.rpartition(".")[2]
            largest = _LARGEST.get(kind, _LARGEST_OTHER)
        if not float(tensor.float().abs().max()) < largest:  # NaN fails too
            raise ValueError(f"{WEIGHTS} has impossible values in {name}")
    if checksum is None and tensors["feature_prior"][1].min() < -1e-3:
        raise ValueError(f"{WEIGHTS} has a negative variance")


def check_whole(path: Path, size: int) -> None:
    """Users edit these files, so only one that is shorter and ends within a line is refused."""
    if path.stat().st_size < size and not path.read_bytes().endswith(b"\n"):
        raise SylasrError(f"{path} was cut short. Copy it again, or end its last line.")
