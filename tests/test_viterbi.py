"""The cheapest path is the cheapest of all paths."""

from itertools import product

import numpy as np
import pytest

from hearout.basics.viterbi import cheapest_path


@pytest.mark.parametrize("seed", range(5))
def test_no_other_path_is_cheaper(seed):
    random = np.random.default_rng(seed)
    costs, changes, first = random.random((5, 3)), random.random((4, 3, 3)), random.random(3)
    changes[:, 2, 0] = np.inf

    def cost(path):
        return first[path[0]] + costs[range(5), path].sum() + changes[range(4), path[:-1], path[1:]].sum()

    assert tuple(cheapest_path(costs, iter(changes), first)) == min(product(range(3), repeat=5), key=cost)
    changes[:] = changes[0]
    assert tuple(cheapest_path(costs, changes[0], first)) == min(product(range(3), repeat=5), key=cost)
