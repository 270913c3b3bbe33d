"""A device that stands in for a GPU. It computes on the CPU, and refuses what CUDA refuses.

`install` changes torch for good, through private names, so it belongs in a process of its own.
"""

import sys
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch.utils import _pytree, backend_registration

NAME = "pretend"
_FACTORIES = ["empty.memory_format", "empty_strided", "arange", "arange.start", "arange.start_step"]
_INDEXERS = {"index", "index_put", "index_put_", "_index_put_impl_"}
_journals = []
_lacking_types = set()
_libraries = []


class Copy(NamedTuple):
    """A tensor that went `up` to the device or came `down`."""

    direction: str
    shape: tuple
    dtype: torch.dtype

    @property
    def size(self):
        return torch.Size(self.shape).numel()


@contextmanager
def copies():
    """Give a list that gains each copy between the host and the device."""
    _journals.append([])
    try:
        yield _journals[-1]
    finally:
        _journals.pop()


@contextmanager
def without_float64():
    """Have the device stand for Apple's GPU."""
    _lacking_types.add(torch.float64)
    try:
        yield
    finally:
        _lacking_types.clear()


def _record(direction, tensor):
    for journal in _journals:
        journal.append(Copy(direction, tuple(tensor.shape), tensor.dtype))


class Remote(torch.Tensor):
    """A tensor on the device. Its numbers are in `held`, which only this file may read."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        if held.dtype in _lacking_types:
            raise TypeError(f"the device does not support {held.dtype}")
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        device = torch.device(NAME, 0)
        self = cls._make_wrapper_subclass(
            cls, held.shape, dtype=held.dtype, device=device, **layout
        )
        self.held = held
        return self

    def __repr__(self):
        return f"Remote({self.held})"

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError("can't convert a tensor on the device to numpy")
        return self.detach().cpu().numpy()

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        name = operator.overloadpacket.__name__
        stays = torch.device(kwargs.get("device") or NAME).type == NAME
        if name == "copy_":
            if isinstance(args[0], cls) != isinstance(args[1], cls):
                _record("up" if isinstance(args[0], cls) else "down", args[1])
        elif name == "_local_scalar_dense" or (name == "_to_copy" and not stays):
            _record("down", args[0])
        else:
            _check_devices(operator, name, args, kwargs)
        if kwargs.get("device") is not None:
            kwargs["device"] = torch.device("cpu")
        given = {id(each.held): each for each in _tensors(args, kwargs) if isinstance(each, cls)}
        args, kwargs = _pytree.tree_map_only(cls, lambda each: each.held, (args, kwargs))
        results = operator(*args, **kwargs)
        if operator._schema.is_mutable:
            return _pytree.tree_map_only(torch.Tensor, lambda t: given.get(id(t), t), results)
        return _pytree.tree_map_only(torch.Tensor, cls, results) if stays else results


def _tensors(*nested):
    return [each for each in _pytree.tree_leaves(nested) if isinstance(each, torch.Tensor)]


def _check_devices(operator, name, args, kwargs):
    """CUDA takes a CPU tensor only as an index or as a scalar, and never as a result."""
    operands = _tensors(args, kwargs)
    results = _tensors(kwargs.get("out", args[0])) if operator._schema.is_mutable else []
    if name in _INDEXERS:
        operands = _tensors(args[2:])
        results = [args[0]]
        for index in _tensors(args[1]):
            if not isinstance(index, Remote):
                _record("up", index)
    if not all(isinstance(each, Remote) for each in results + [t for t in operands if t.ndim]):
        raise RuntimeError(f"{name} expected all tensors to be on the same device")
    if kwargs.get("generator") is not None:
        raise RuntimeError(f"{name} expected a generator on the device")


def _factory(name):
    packet, _, overload = name.partition(".")
    operator = getattr(getattr(torch.ops.aten, packet), overload or "default")
    return lambda *args, **kwargs: Remote(operator(*args, **kwargs | {"device": "cpu"}))


def install():
    """Make the device, and have sylasr accept its name."""
    from sylasr._base import processes

    backend_registration._setup_privateuseone_for_python_backend(NAME)
    getattr(torch, NAME).get_amp_supported_dtype = lambda: [torch.bfloat16]
    _libraries.append(torch.library.Library("aten", "IMPL"))
    for name in _FACTORIES:
        _libraries[-1].impl(name, _factory(name), "PrivateUse1")
    # A parameter cannot become a subclass in place, and torch.tensor must move as `to` does.
    torch.__future__.set_overwrite_module_params_on_conversion(True)
    torch._C._set_only_lift_cpu_tensors(True)
    # That setting holds only in this thread.
    torch.set_num_threads(1)
    torch.autograd.set_multithreading_enabled(False)
    real_choice = processes.choose_device

    def choose_device(name):
        return torch.device(NAME, 0) if str(name).startswith(NAME) else real_choice(name)

    for name, module in list(sys.modules.items()):
        if name.startswith("sylasr") and vars(module).get("choose_device") is real_choice:
            module.choose_device = choose_device
