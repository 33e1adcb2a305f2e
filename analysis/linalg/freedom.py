"""The ways in which a plant can change without opening a balance, as a dense basis.

It makes each of thousands of sensor layouts, or of periods, a small product. The price is a limit
on the plant's size.
"""

import numpy as np
from scipy import sparse

from flowsheet.arrays import Floats, Ints, Mask, Sparse
from flowsheet.errors import InputError

MOST_VARIABLES = 4000
ZERO = 1e-8  # of a row that started with length 1


def null_basis(jacobian: Sparse, scale: Floats, fixed: Mask | None = None) -> Floats:
    """Return orthonormal columns that span the changes, each variable in units of its scale."""
    if len(scale) > MOST_VARIABLES:
        raise InputError(
            f"This question is limited to {MOST_VARIABLES:,} variables, and the plant has "
            f"{len(scale):,}. Design one section at a time, or skip components with "
            "`ignore=COLUMN`."
        )
    movable = np.ones(len(scale), dtype=bool) if fixed is None else ~fixed
    free = _null_space(unit_rows((jacobian.toarray() * scale)[:, movable], 0.0), 1e-12)
    basis = np.zeros((len(scale), free.shape[1]))
    basis[movable] = free
    basis[np.linalg.norm(basis, axis=1) < 1e-11] = 0.0
    return basis


def loop_basis(source: Ints, target: Ints, flows: Ints, scale: Floats, fixed: Mask) -> Sparse:
    """Return a sparse basis of the changes of total flows: a short loop for each spare stream.

    `flows` are the streams' variables. Each is in units of its scale, as in `null_basis`.
    """
    import networkx as nx

    movable = np.flatnonzero(~fixed[flows]).tolist()
    graph = nx.Graph([(int(source[k]), int(target[k]), {"stream": k}) for k in movable])
    ways: dict[int, dict[int, float]] = {}  # from each unit to its tree's root, with the directions
    for root in sorted(graph, reverse=True):  # the outside comes first, and is near to most units
        if root not in ways:
            ways[root] = {}
            for parent, unit in nx.bfs_edges(graph, root):
                stream = graph[parent][unit]["stream"]
                ways[unit] = ways[parent] | {stream: 1.0 if source[stream] == unit else -1.0}
    in_tree = {stream for way in ways.values() for stream in way}
    entries = []
    for column, stream in enumerate(chords := [k for k in movable if k not in in_tree]):
        back, out = ways[int(target[stream])], ways[int(source[stream])]
        loop = {k: sign for k, sign in back.items() if k not in out} | {stream: 1.0}
        loop |= {k: -sign for k, sign in out.items() if k not in back}
        size = scale[flows[list(loop)]].min()
        entries += [(flows[k], column, sign * size / scale[flows[k]]) for k, sign in loop.items()]
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    places = rows.astype(np.int64), columns.astype(np.int64)
    return sparse.csr_array((values, places), shape=(len(scale), len(chords)))


def unit_rows(matrix: Floats, zero: float) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.asarray(matrix / np.where(lengths > zero, lengths, np.inf))


def _null_space(matrix: Floats, zero: float) -> Floats:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, sizes, right = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    return np.asarray(right[(sizes > zero).sum() :].T)


def given(basis: Floats, known: Ints | Mask) -> Floats:
    """Return the changes that leave the known variables as they are."""
    return basis @ _null_space(basis[known], ZERO)


def is_loose(basis: Floats) -> Mask:
    """Tell which variables can still change, and so are unobservable."""
    return np.asarray(np.abs(basis).max(axis=-1, initial=0.0) > ZERO)


def pinned(bases: Floats, rows: Floats) -> Floats:
    """Take one more known variable's row out of a basis, or of each of a stack of them."""
    lengths = np.sqrt((rows * rows).sum(axis=-1, keepdims=True))
    direction = rows / np.where(lengths > ZERO, lengths, np.inf)
    return np.asarray(bases - (bases @ direction[..., None]) * direction[..., None, :])
