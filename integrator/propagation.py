"""Pearl's belief propagation, run on every link at once and repeated, so that it also serves graphs with loops.

Nodes come in layers; all nodes of a layer have the same number of states. A link sends pi to its child and
lambda to its parent. The number of rounds is fixed, and nothing tests whether the messages have settled. On a tree,
with no damping, the beliefs are exact after as many rounds as its longest path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint

ROUNDS = 10
DAMPING = 0.3  # the share of its old value that a message keeps in a round, against swinging round a loop
_TINY = 1e-30  # keeps an impossible state's logarithm finite


@dataclass(frozen=True)
class Links:
    """Links of one kind. Link i joins node parents[i] of one layer to node children[i] of another, or the same."""

    parent_layer: str
    parents: Indices
    child_layer: str
    children: Indices
    tables: Floats  # (links, parent's states, child's states): P(child | parent), up to a factor


def normalised(log_values: Floats) -> Floats:
    """Turn each column of logarithms into chances that add up to 1."""
    values = np.exp(log_values - log_values.max(axis=0))
    return values / values.sum(axis=0)


class LinkEnds:
    """The nodes at one end of some links, and the messages that the links have last sent them.

    The states are each array's first axis, since NumPy is slow to sum over a short last one.
    """

    def __init__(self, totals: Floats, nodes: Indices) -> None:
        """`totals` is the layer's (states, nodes): its log evidence plus all log messages. It is updated in place."""
        self.totals = totals
        self.nodes = nodes
        self.log_messages = np.zeros((len(totals), len(nodes)))
        self.cells = (totals.shape[1] * np.arange(len(totals))[:, None] + nodes).ravel()  # of each message, in `totals`

    def beliefs_apart_from_link(self) -> Floats:
        """Return (states, links): what each link's node believes, leaving out what that link told it."""
        return normalised(self.totals.take(self.nodes, axis=1) - self.log_messages)

    def receive(self, messages: Floats, damping: float) -> None:
        """Move the links' messages towards these new ones, (states, links)."""
        scaled = messages / (messages.max(axis=0) + _TINY)
        change = (1 - damping) * (np.log(scaled + _TINY) - self.log_messages)
        self.log_messages += change
        self.totals += np.bincount(self.cells, change.ravel(), self.totals.size).reshape(self.totals.shape)


def propagate(
    evidence: dict[str, Floats], links: Sequence[Links], rounds: int = ROUNDS, damping: float = DAMPING
) -> dict[str, Floats]:
    """Return each layer's beliefs (nodes, states), given its nodes' own log `evidence`."""
    totals = {layer: np.array(np.transpose(values), float, order="C") for layer, values in evidence.items()}
    network = []
    for kind in links:
        if len(kind.parents):
            parents = LinkEnds(totals[kind.parent_layer], kind.parents)
            children = LinkEnds(totals[kind.child_layer], kind.children)
            network.append((parents, np.ascontiguousarray(kind.tables.transpose(1, 2, 0)), children))
    for _ in range(rounds):
        checkpoint()
        for parents, tables, children in network:
            above = parents.beliefs_apart_from_link().astype(tables.dtype)
            below = children.beliefs_apart_from_link().astype(tables.dtype)
            pi = np.einsum("pl,pcl->cl", above, tables)
            lambda_ = np.einsum("pcl,cl->pl", tables, below)
            children.receive(pi, damping)
            parents.receive(lambda_, damping)
    return {layer: normalised(total).T for layer, total in totals.items()}
