"""The ways in which a config names a network, brought to the one that `NeuralOptions` has."""

from dataclasses import fields
from typing import Any

from sylasr._base import log, require
from sylasr.models import TARGET, NeuralOptions, Target

_TDNN_KEYS = ("width", "layers", "dropout")


def gather_network(
    neural: dict[str, Any], inherited: dict[str, Any] | None
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Part the keys of `neural` into those of training, and the node with the `_target_`.

    That node is `neural` itself or one of its children. Without one, it is the `inherited` node,
    with any arguments changed.
    """
    known = {field.name for field in fields(NeuralOptions)} - {"network"}
    training = {key: value for key, value in neural.items() if key in known}
    arguments = {key: value for key, value in neural.items() if key not in known}
    children = [k for k, v in arguments.items() if isinstance(v, dict) and TARGET in v]
    is_flat = TARGET in arguments or bool(inherited and "network" not in arguments)
    if is_flat:
        node = arguments
    elif children or "network" in arguments:
        name = "network" if "network" in arguments else children[0]
        node = arguments.pop(name)
        require(
            not arguments,
            f"neural.{next(iter(arguments), '')} is no key of training. If it is an argument of "
            f"the network, put it in neural.{name}.",
        )
    else:
        return neural, None
    if node is None:
        return training, None
    require(isinstance(node, dict), "neural.network must be a node with _target_ and arguments")
    if inherited and node.get(TARGET, inherited[TARGET]) == inherited[TARGET]:
        node = inherited | node
    node = {key: value for key, value in node.items() if key != "_partial_"}
    NeuralOptions(network=node)  # checks it
    taken = Target(node).parameters() if is_flat else []
    for key in (each for each in _TDNN_KEYS if each in training):
        value = training.pop(key)
        if key in taken:
            node[key] = value
        elif value != getattr(NeuralOptions, key):
            log.warning("neural.%s is the TDNN's, and is not given to %s.", key, node[TARGET])
    return training, node
