"""Random small graphs, and every path through them by plain enumeration."""

import math
from collections import defaultdict

import torch

from sylasr import Graph


def random_graph(rng, labels=3, outputs=None, acyclic=False):
    states = rng.randint(1, 4) + acyclic
    lines = []
    for _ in range(rng.randint(states, 3 * states + 1)):
        ends = sorted(rng.sample(range(states), 2)) if acyclic else rng.choices(range(states), k=2)
        output = [rng.randrange(outputs)] if outputs else []
        lines.append([*ends, rng.randrange(labels), *output, rng.gauss(0, 1)])
    for source in rng.choices(range(states), k=2):
        lines.append([source, states, -1, *([-1] if outputs else []), rng.gauss(0, 1)])
    rng.shuffle(lines)
    text = "\n".join(" ".join(map(str, line)) for line in [*lines, [states]])
    return Graph.from_str(text, acceptor=not outputs)


def paths(graph, most_arcs):
    """Each complete path, as its arcs, with at most `most_arcs` before the final one."""
    leaving = defaultdict(list)
    for arc, source in enumerate(graph.sources.tolist()):
        leaving[source].append(arc)

    def walk(state, arcs):
        for arc in leaving[state]:
            if graph.labels[arc] == -1:
                yield [*arcs, arc]
            elif len(arcs) < most_arcs:
                yield from walk(int(graph.destinations[arc]), [*arcs, arc])

    return walk(0, [])


def scored_paths(graph, scores):
    """(arcs, differentiable score) for each path that reads exactly the given frames."""
    frames = list(range(len(scores)))
    return [
        (arcs, graph.weights[arcs].sum() + scores[frames, graph.labels[arcs[:-1]].tolist()].sum())
        for arcs in paths(graph, len(scores))
        if len(arcs) == len(scores) + 1
    ]


def total(graph, scores):
    found = [score for _, score in scored_paths(graph, scores) if score > -math.inf]
    return torch.stack(found).logsumexp(0) if found else torch.tensor(-math.inf).double()


def relation(graph, most_arcs=20):
    """(input string, output string, weight) for each path, with epsilons dropped."""
    outputs = graph.labels if graph.aux_labels is None else graph.aux_labels
    weights = graph.weights.tolist()
    return sorted(
        (
            tuple(label for label in graph.labels[arcs].tolist() if label > 0),
            tuple(label for label in outputs[arcs].tolist() if label > 0),
            sum(weights[arc] for arc in arcs),
        )
        for arcs in paths(graph, most_arcs)
    )


def assert_same_relation(found, expected):
    assert [path[:2] for path in found] == [path[:2] for path in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert math.isclose(ours[2], theirs[2], abs_tol=1e-6)
