"""Learning curves, written for TensorBoard as they grow."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from sylasr._base import SylasrError, log, require
from sylasr._base.processes import is_first
from ._held_out import HELD_OUT

Curves = Mapping[str, Sequence[float]]


def has_tensorboard() -> bool:
    return find_spec("tensorboard") is not None


@contextmanager
def open_board(folder: str | None) -> Iterator[Callable[[Curves], None]]:
    """Give a function that writes those points of the curves that it has not yet written."""
    if folder in (None, "none"):
        yield lambda curves: None
        return
    require(
        has_tensorboard(),
        "train.tensorboard needs TensorBoard. In sylasr's folder: pip install '.[tensorboard]'",
    )
    if not is_first():
        yield lambda curves: None
        return
    from tensorboard.summary import Writer

    # As an absolute path, it is never taken for the address of a bucket.
    path = Path(str(folder)).absolute()
    try:
        path.mkdir(parents=True, exist_ok=True)
        writer = Writer(str(path))
    except OSError as error:
        raise SylasrError(
            f"cannot write in {folder}: {error.strerror}. Give train.tensorboard another folder."
        ) from error
    log.info("To watch the curves: tensorboard --logdir %s", folder)
    written: Counter[str] = Counter()

    def write(curves: Curves) -> None:
        for name, values in curves.items():
            # TensorBoard shows tags side by side that are alike up to the slash.
            side = "held-out" if name.startswith(HELD_OUT) else "train"
            for place in range(written[name], len(values)):
                writer.add_scalar(f"{name.removeprefix(HELD_OUT)}/{side}", values[place], place + 1)
            written[name] = len(values)
        writer.flush()

    try:
        yield write
    finally:
        writer.close()
