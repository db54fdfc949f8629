"""Pearl's belief propagation, run on every link at once and repeated, so that it also serves graphs with loops.

Nodes come in layers; all nodes of a layer have the same number of states. A link sends pi to its child and
lambda to its parent. On a tree the beliefs are exact after as many rounds as its longest path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hearout.basics.units import Floats
from hearout.buses.actor import checkpoint


@dataclass(frozen=True)
class Links:
    parent_layer: str
    parents: Floats
    child_layer: str
    children: Floats
    tables: Floats  # (links, parent's states, child's states): P(child | parent), up to a factor


def normalised(log_values: Floats) -> Floats:
    values = np.exp(log_values - log_values.max(axis=1, keepdims=True))
    return np.asarray(values / values.sum(axis=1, keepdims=True))


def propagate(
    evidence: dict[str, Floats], links: Sequence[Links], rounds: int = 10, damping: float = 0.3
) -> dict[str, Floats]:
    """Return each layer's beliefs (nodes, states), given its nodes' own log `evidence`."""

    def gatherer(layer: str, nodes: Floats) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), (len(evidence[layer]), len(nodes))
        )

    links = [link for link in links if len(link.parents)]
    gatherers = [(gatherer(k.parent_layer, k.parents), gatherer(k.child_layer, k.children)) for k in links]
    lambdas = [np.zeros(link.tables.shape[:2]) for link in links]
    pis = [np.zeros(link.tables.shape[::2]) for link in links]
    totals = {layer: np.array(values, float) for layer, values in evidence.items()}
    for _ in range(rounds):
        checkpoint()
        for link, (to_parents, to_children), lambda_, pi in zip(links, gatherers, lambdas, pis, strict=True):
            above = normalised(totals[link.parent_layer][link.parents] - lambda_).astype(link.tables.dtype)
            below = normalised(totals[link.child_layer][link.children] - pi).astype(link.tables.dtype)
            for old, new, layer, gather in (
                (pi, np.einsum("lp,lpc->lc", above, link.tables), link.child_layer, to_children),
                (lambda_, np.einsum("lpc,lc->lp", link.tables, below), link.parent_layer, to_parents),
            ):
                change = (1 - damping) * (np.log(new / (new.max(axis=1, keepdims=True) + 1e-30) + 1e-30) - old)
                old += change
                totals[layer] += gather @ change
    return {layer: normalised(total) for layer, total in totals.items()}
