"""Readings whose errors are correlated, gathered into independent groups."""

from collections.abc import Mapping

import numpy as np

from flowsheet.arrays import Floats


def correlated_groups(pairs: Mapping[tuple[int, int], float]) -> list[tuple[list[int], Floats]]:
    """Return each group's readings and its correlation matrix.

    >>> [(members, float(m[0, 1])) for members, m in correlated_groups({(3, 5): 0.2})]
    [([3, 5], 0.2)]
    """
    if not pairs:
        return []
    import networkx as nx

    graph = nx.Graph((a, b, {"weight": value}) for (a, b), value in pairs.items())
    groups = sorted(map(sorted, nx.connected_components(graph)))
    return [(group, nx.to_numpy_array(graph, group) + np.eye(len(group))) for group in groups]
