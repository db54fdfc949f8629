"""Pearl's belief propagation, run on every link at once and repeated, so that it also serves graphs with loops.

Nodes come in layers; all nodes of a layer have the same number of states. A link sends pi to its child and
lambda to its parent. The number of rounds is fixed, and nothing tests whether the messages have settled. On a tree,
with no damping, the beliefs are exact after as many rounds as its longest path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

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
    """Turn each row of logarithms into chances that add up to 1."""
    values = np.exp(log_values - log_values.max(axis=1, keepdims=True))
    return values / values.sum(axis=1, keepdims=True)


class LinkEnds:
    """The nodes at one end of some links, and the messages that the links have last sent them."""

    def __init__(self, totals: Floats, nodes: Indices) -> None:
        """`totals` is the layer's (nodes, states): its log evidence plus all log messages. It is updated in place."""
        self.totals = totals
        self.nodes = nodes
        self.log_messages = np.zeros((len(nodes), totals.shape[1]))
        links = np.arange(len(nodes))
        self.sum_by_node = sparse.csr_array((np.ones(len(links)), (nodes, links)), (len(totals), len(links)))

    def beliefs_apart_from_link(self) -> Floats:
        """Return (links, states): what each link's node believes, leaving out what that link told it."""
        return normalised(self.totals[self.nodes] - self.log_messages)

    def receive(self, messages: Floats, damping: float) -> None:
        """Move the links' messages towards these new ones, (links, states)."""
        scaled = messages / (messages.max(axis=1, keepdims=True) + _TINY)
        change = (1 - damping) * (np.log(scaled + _TINY) - self.log_messages)
        self.log_messages += change
        self.totals += self.sum_by_node @ change


def propagate(
    evidence: dict[str, Floats], links: Sequence[Links], rounds: int = ROUNDS, damping: float = DAMPING
) -> dict[str, Floats]:
    """Return each layer's beliefs (nodes, states), given its nodes' own log `evidence`."""
    totals = {layer: np.array(values, float) for layer, values in evidence.items()}
    network = []
    for kind in links:
        if len(kind.parents):
            parents = LinkEnds(totals[kind.parent_layer], kind.parents)
            children = LinkEnds(totals[kind.child_layer], kind.children)
            network.append((parents, kind.tables, children))
    for _ in range(rounds):
        checkpoint()
        for parents, tables, children in network:
            above = parents.beliefs_apart_from_link().astype(tables.dtype)
            below = children.beliefs_apart_from_link().astype(tables.dtype)
            pi = np.einsum("lp,lpc->lc", above, tables)
            lambda_ = np.einsum("lpc,lc->lp", tables, below)
            children.receive(pi, damping)
            parents.receive(lambda_, damping)
    return {layer: normalised(total) for layer, total in totals.items()}
