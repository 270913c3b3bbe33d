"""Operations on one graph. Each keeps every path and its score, and is differentiable.

So they are exact for totals as well as for best paths, which k2's `remove_epsilon` and
`determinize` are not.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numba
import numpy as np
import torch

from sylasr._base import SylasrError, require
from sylasr._base.kernels import kernel
from sylasr._base.limits import check_graph_size
from ._graph import EPSILON, EPSILON_ARC, FINAL, Graph, epsilon_arcs, is_score, take_weights

# A composition's state count, and each arc's source, destination, left arc and right arc.
PairedArcs = tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
UNREACHABLE = 2**30
_DEEPEST_TREE = 32
_HUB_EPSILONS = 64
_LOWEST = -1e30  # finite, so that a branch of impossible words gives -inf and not NaN
SILENT = 0  # the context of a pause, and of either end


@kernel
def group_by(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Counting sort: the indexes with key k are `order[starts[k]:starts[k + 1]]`, in order."""
    starts = np.zeros(size + 1, np.int32)
    for key in keys:
        starts[key + 1] += 1
    for key in range(size):
        starts[key + 1] += starts[key]
    free = starts.copy()
    order = np.empty(len(keys), np.int32)
    for index, key in enumerate(keys):
        order[free[key]] = index
        free[key] += 1
    return starts, order


@kernel
def distances(tails: np.ndarray, heads: np.ndarray, size: int, origin: int) -> np.ndarray:
    starts, order = group_by(tails, size)
    distance = np.full(size, UNREACHABLE, np.int32)
    queue = np.empty(size, np.int32)
    distance[origin], queue[0], done, queued = 0, origin, 0, 1
    while done < queued:
        state = queue[done]
        done += 1
        for arc in order[starts[state] : starts[state + 1]]:
            if distance[heads[arc]] == UNREACHABLE:
                distance[heads[arc]] = distance[state] + 1
                queue[queued] = heads[arc]
                queued += 1
    return distance


def frames_to_finish(graph: Graph) -> np.ndarray:
    """(states,) the fewest frames from each state to the end. The final arc takes none."""
    size = graph.num_states
    return distances(graph.destinations, graph.sources, size, size - 1) - np.int32(1)


def useful_part(
    sources: np.ndarray, destinations: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The arcs on a complete path, and (size,) new numbers for their states, in the same order."""
    useful = distances(sources, destinations, size, 0) < UNREACHABLE
    useful &= distances(destinations, sources, size, size - 1) < UNREACHABLE
    arcs = np.flatnonzero(useful[sources] & useful[destinations])
    useful[0] = useful[-1] = True
    return arcs, np.cumsum(useful, dtype=np.int32) - np.int32(1)


def connect(graph: Graph) -> Graph:
    """Drop the states that lie on no complete path. Differentiable."""
    arcs, number = useful_part(graph.sources, graph.destinations, graph.num_states)
    return _renumber(graph.take_arcs(arcs), number, int(number[-1]) + 1)


def _renumber(graph: Graph, number: np.ndarray, size: int) -> Graph:
    return replace(
        graph,
        num_states=size,
        sources=number[graph.sources],
        destinations=number[graph.destinations],
    )


def remove_epsilon(graph: Graph) -> Graph:
    """The same paths with the same scores, and no epsilon among the input labels. Differentiable.

    Label 0 counts as epsilon, unless the graph's symbols say that it is a column of scores.
    """
    require(isinstance(graph, Graph), "remove_epsilon takes a sylasr.Graph")
    if graph.symbols is not None and not graph.symbols.has_epsilon:
        return without_epsilon_arcs(graph)
    return _without_zeros(_unmarked(graph))


def without_epsilon_arcs(graph: Graph) -> Graph:
    """Remove the arcs that are known to read no frame. Other arcs keep their label 0."""
    is_empty = epsilon_arcs(graph)
    reading = (graph.labels != FINAL) & ~is_empty
    shifted = _without_zeros(replace(_unmarked(graph), labels=graph.labels + reading))
    result = replace(shifted, labels=shifted.labels - (shifted.labels > 0))
    if not epsilon_arcs(result).any():
        return result
    unmarked = {EPSILON_ARC: np.zeros_like(result.labels)}
    return replace(result, attributes={**result.attributes, **unmarked})


def _unmarked(graph: Graph) -> Graph:
    if EPSILON_ARC not in graph.attributes:
        return graph
    kept = {name: each for name, each in graph.attributes.items() if name != EPSILON_ARC}
    return replace(graph, attributes=kept)


class _Crowded(SylasrError):
    """Two arcs cannot be joined, since each has a label where the joined arc has room for one."""


def _without_zeros(graph: Graph) -> Graph:
    if not (graph.labels == EPSILON).any():
        return connect(graph)
    try:
        return _bridged(graph)
    except _Crowded:
        # An output at the end of a word or a sentence has room only on the arc before it.
        def with_outputs(each: Graph) -> np.ndarray:
            return (each.labels == EPSILON) & (each.outputs > 0) & (each.sources != 0)

        return _bridged(_replace(graph, with_outputs, _extend_backward))


def _bridged(graph: Graph) -> Graph:
    """Replace each arc with label 0 by copies of the arcs that follow it.

    Where very many lead to one state, as when a language model backs off, that would multiply its
    arcs. Those are replaced by copies of the arcs before them.
    """
    empty = graph.labels == EPSILON
    hubs = np.bincount(graph.destinations[empty], minlength=graph.num_states) >= _HUB_EPSILONS

    def into_hubs(each: Graph) -> np.ndarray:
        marks = [values for values in each.attributes.values() if not is_score(values)]
        bare = ~np.any([each.labels, each.outputs, *marks], 0)
        return bare & hubs[each.destinations] & (each.sources != 0)

    if hubs.any():
        graph = _replace(graph, lambda g: (g.labels == EPSILON) & ~into_hubs(g), _extend)
        graph = _replace(graph, into_hubs, _extend_backward)
    return connect(_replace(graph, lambda each: each.labels == EPSILON, _extend))


def _replace(
    graph: Graph, choose: Callable[[Graph], np.ndarray], bridge: Callable[[Graph, Graph], Graph]
) -> Graph:
    """Put `bridge(the chosen arcs, the graph)` in their place, until none is chosen."""
    for _ in range(graph.num_states):
        if not (chosen := choose(graph)).any():
            return graph
        if (chosen & (graph.sources == graph.destinations)).any():
            break
        bridges = bridge(graph.take_arcs(np.flatnonzero(chosen)), graph)
        graph = merge_arcs(graph.take_arcs(np.flatnonzero(~chosen)), bridges)
    raise SylasrError("the graph has a cycle of epsilon arcs, which cannot be removed")


def _extend_backward(arcs: Graph, graph: Graph) -> Graph:
    def reverse(each: Graph) -> Graph:
        return replace(each, sources=each.destinations, destinations=each.sources)

    return reverse(_extend(reverse(arcs), reverse(graph)))


def merge_prefixes(graph: Graph, staying: Collection[str] = ()) -> Graph:
    """Where words leave a state with the same units, make them a tree.

    Each word's label moves to the first arc that is the word's alone, and the best weight below a
    branch moves up to it, so that a beam search sees the language model early. The input is a
    transducer whose outputs stand on the first arcs of words, as in L o G.

    Args:
        staying: Attributes that stay on the first arc, since words with one label agree in them.
    """
    assert graph.aux_labels is not None
    at_word_edge = np.zeros(graph.num_states, bool)
    at_word_edge[graph.sources[(graph.aux_labels != EPSILON) | (graph.labels == EPSILON)]] = True
    at_word_edge[graph.sources[graph.sources == graph.destinations]] = True
    final = graph.num_states - 1
    size = graph.num_states
    settled = []
    front = graph
    for _ in range(_DEEPEST_TREE):
        movable = (front.outputs > 0) & (front.labels > 0) & ~at_word_edge[front.destinations]
        arcs = np.flatnonzero(movable)
        keys = front.sources[arcs].astype(np.int64) << 32 | front.labels[arcs]
        _, group, members = np.unique(keys, return_inverse=True, return_counts=True)
        shared = members[group] > 1
        if not shared.any():
            break
        arcs = arcs[shared]
        _, leaders, group = np.unique(keys[shared], return_index=True, return_inverse=True)
        nodes = np.arange(size, size + len(leaders), dtype=np.int32)
        size += len(leaders)
        settled.append(front.take_arcs(np.setdiff1d(np.arange(front.num_arcs), arcs, True)))
        trunks, branches = _split(front.take_arcs(arcs), group, leaders, staying)
        settled.append(replace(trunks, destinations=nodes))
        front = _extend(replace(branches, sources=nodes[group]), graph)
    merged = merge_arcs(*settled, front)
    number = np.arange(size, dtype=np.int32)
    number[final:] -= 1
    number[final] = size - 1
    return connect(_renumber(merged, number, size))


def _split(
    arcs: Graph, group: np.ndarray, leaders: np.ndarray, staying: Collection[str]
) -> tuple[Graph, Graph]:
    """Part groups of arcs into one arc with what each group shares, and arcs with the rest."""

    def best_of_groups(scores: np.ndarray) -> np.ndarray:
        best = np.full(len(leaders), _LOWEST, scores.dtype)
        np.maximum.at(best, group, scores)
        return best

    zeros = np.zeros(len(leaders), np.int32)
    shared = {}
    for name, values in arcs.attributes.items():
        if is_score(values):
            shared[name] = best_of_groups(values)
        else:
            shared[name] = values[leaders] if name in staying else zeros
    lift = torch.from_numpy(best_of_groups(arcs.numpy_weights)).to(arcs.weights)
    trunks = replace(arcs.take_arcs(leaders), weights=lift, aux_labels=zeros, attributes=shared)
    rest = {name: values - shared[name][group] for name, values in arcs.attributes.items()}
    return trunks, replace(arcs, weights=arcs.weights - take_weights(lift, group), attributes=rest)


def _extend(arcs: Graph, graph: Graph) -> Graph:
    """Join each of `arcs` to each arc of `graph` that follows it, keeping the second's label."""
    starts, order = group_by(graph.sources, graph.num_states)
    counts = starts[arcs.destinations + 1] - starts[arcs.destinations]
    check_graph_size(int(counts.sum(dtype=np.int64)))
    shift = np.repeat(starts[arcs.destinations] - (np.cumsum(counts) - counts), counts)
    head = arcs.take_arcs(np.repeat(np.arange(arcs.num_arcs), counts))
    tail = graph.take_arcs(order[np.arange(len(shift)) + shift])

    def either(ours: np.ndarray, theirs: np.ndarray, what: str) -> np.ndarray:
        if not is_score(ours) and ((ours != 0) & (theirs != 0)).any():
            raise _Crowded(
                f"an epsilon cannot be removed, since it and the arcs beside it all carry {what}. "
                "Give each of those an input label to stand on."
            )
        return ours + theirs

    outputs = None
    if graph.aux_labels is not None:
        outputs = either(head.outputs, tail.outputs, "an output label")
    attributes = {
        name: either(head.attributes[name], values, f"the attribute {name!r}")
        for name, values in tail.attributes.items()
    }
    weights = head.weights + tail.weights
    return replace(
        tail, sources=head.sources, weights=weights, aux_labels=outputs, attributes=attributes
    )


def merge_arcs(*parts: Graph) -> Graph:
    """One graph with the arcs of all `parts`, which share their states."""
    first = parts[0]
    return Graph(
        first.num_states,
        np.concatenate([part.sources for part in parts]),
        np.concatenate([part.destinations for part in parts]),
        np.concatenate([part.labels for part in parts]),
        torch.cat([part.weights for part in parts]),
        None if first.aux_labels is None else np.concatenate([part.outputs for part in parts]),
        {
            name: np.concatenate([part.attributes[name] for part in parts])
            for name in first.attributes
        },
        first.symbols,
        first.aux_symbols,
        first.lm_weight,
    )


def in_context(network: Graph, contexts: np.ndarray, table: np.ndarray) -> Graph:
    """C o `network`, for a network with no epsilons.

    Each arc is copied for each pair of neighbours that it can have. So every path keeps its score,
    and outputs stay on their phones, where composing with a C would shift them by one.

    Args:
        contexts: (labels,) what each label is to its neighbours.
        table: (contexts, labels, contexts) the new label of a label between two contexts.
    """
    kinds = np.where(network.labels == FINAL, SILENT, contexts[network.labels]).astype(np.int32)
    keys = network.sources.astype(np.int64) * len(table) + kinds
    order = np.argsort(keys, kind="stable")
    starts, _ = group_by(network.sources, network.num_states)
    sorted_arcs = (each[order] for each in (network.destinations, network.labels, kinds))
    size, rows = _expand(starts, *sorted_arcs, table)
    sources, destinations, labels, arcs = rows.T.copy()
    destinations[labels == FINAL] = size
    copies = network.take_arcs(order[arcs])
    return replace(
        copies, num_states=size + 1, sources=sources, destinations=destinations, labels=labels
    )


@kernel
def _expand(
    starts: np.ndarray,
    destinations: np.ndarray,
    labels: np.ndarray,
    kinds: np.ndarray,
    table: np.ndarray,
) -> tuple[int, np.ndarray]:
    """The states but the last, and (arcs, 4) source, destination, label and old arc.

    A new state is a left context and a run of one state's arcs: those of the phone that the last
    arc foresaw or, after a pause, all of them.
    """
    run_ends = np.empty(len(labels), np.int64)
    for state in range(len(starts) - 1):
        for arc in range(starts[state + 1] - 1, starts[state] - 1, -1):
            alike = arc + 1 < starts[state + 1] and kinds[arc + 1] == kinds[arc]
            run_ends[arc] = run_ends[arc + 1] if alike else arc + 1
    states = [(SILENT, 0, numba.int64(starts[1]))]
    numbers = {states[0]: 0}
    found, count, source = np.empty((4 * len(labels) + 16, 4), np.int32), 0, 0
    while source < len(states):
        left, low, high = states[source]
        for arc in range(low, high):
            run = numba.int64(starts[destinations[arc]])
            end = numba.int64(starts[destinations[arc] + 1])
            while run < end or labels[arc] == FINAL:
                if count == len(found):
                    found = np.concatenate((found, np.empty_like(found)))
                found[count, 0], found[count, 1] = source, -1
                found[count, 2], found[count, 3] = FINAL, arc
                count += 1
                if labels[arc] == FINAL:
                    break
                right, stop = kinds[run], end if kinds[arc] == SILENT else run_ends[run]
                target = (SILENT if right == SILENT == kinds[stop - 1] else kinds[arc], run, stop)
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                found[count - 1, 1] = numbers[target]
                found[count - 1, 2] = table[left, labels[arc], right]
                run = stop
        source += 1
    return len(states), found[:count]
