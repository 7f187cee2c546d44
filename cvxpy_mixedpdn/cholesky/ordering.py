"""A fill-reducing order: minimum degree, and nested dissection where it can repay its cost."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.types import Ints, Mask
from ..runtime.runtime import Runtime
from . import _tree, metis
from ._minimum_degree import QuotientGraph
from .protocol import Pattern

# A matrix up to this size is factored as a dense one, in less time than ordering it takes.
DENSE_SIZE = 40
# A node with this many times the root of the size, and the mean degree, as neighbours goes last.
DENSE_ROOT_MULTIPLE = 10
DENSE_MEAN_MULTIPLE = 5
BLOCK_MAX_FILL = 1.3
LAST_MAX_FLOPS = 1.2
CHAIN_MIN_ENTRIES, CHAIN_MIN_FRACTION = 100_000, 0.2
ENTRIES_BETWEEN_CLOCK_CHECKS = 20_000_000
# METIS takes as long as this many flops in each factorization of a typical solve would save.
DISSECTION_FLOPS_PER_EDGE = 3000
DISSECTION_FLOPS_PER_NODE = 50_000
METIS_SEED = 1


class Graph(NamedTuple):
    start: Ints
    neighbour: Ints


class Ordering(NamedTuple):
    """A postorder of the elimination tree; `parent` and `counts` are indexed by position in it."""

    order: Ints
    parent: Ints
    counts: Ints
    flops: float
    nnz: int


def minimum_degree(pattern: Pattern, runtime: Runtime, block_rows: int = 0) -> Ordering:
    """The last `block_rows` nodes may be better kept for the end, which is tried first."""
    n = pattern.size
    if n <= DENSE_SIZE or len(pattern.indices) == n * (n + 1) // 2:
        parent = np.arange(1, n + 1)
        parent[-1:] = -1
        return _with_costs(np.arange(n), parent, np.arange(n, 0, -1))
    graph = Graph(*_tree.adjacency(pattern.indptr, pattern.indices))
    dense = np.diff(graph.start) > _dense_degree(graph)
    if block_rows == 0:
        return _from_both_ends(graph, _postponing(dense, graph, runtime))
    best = _postponing(dense | (np.arange(n) >= n - block_rows), graph, runtime)
    if best.nnz > BLOCK_MAX_FILL * len(pattern.indices):
        best = min(best, _postponing(dense, graph, runtime), key=lambda ordering: ordering.flops)
    return _from_both_ends(graph, best)


def with_last(pattern: Pattern, ordering: Ordering, nodes: Ints) -> Ordering:
    """These nodes move to the end, unless that is costly."""
    if len(nodes) == 0:
        return ordering
    order = np.concatenate([ordering.order[~np.isin(ordering.order, nodes)], nodes])
    moved = _evaluate(Graph(*_tree.adjacency(pattern.indptr, pattern.indices)), order)
    return moved if moved.flops <= LAST_MAX_FLOPS * ordering.flops else ordering


def _from_both_ends(graph: Graph, ordering: Ordering) -> Ordering:
    """A tree that is one long chain, as time steps give, becomes two that threads can share."""
    if ordering.nnz < CHAIN_MIN_ENTRIES:
        return ordering
    order, parent, counts = ordering[:3]
    centre, above = _tree.middle_of_chain(parent, counts)
    if above - counts[centre] ** 2 / 2 < CHAIN_MIN_FRACTION * ordering.nnz:
        return ordering
    return _evaluate(graph, _tree.rooted_at(*graph, order, parent, centre))


def _postponing(postponed: Mask, graph: Graph, runtime: Runtime) -> Ordering:
    quotient = QuotientGraph(*graph, postponed)
    while not quotient.eliminate(ENTRIES_BETWEEN_CLOCK_CHECKS):
        runtime.check_clock()
    order = quotient.ordered()
    if len(order) < len(postponed):
        last = postponed.nonzero()[0]
        order = np.concatenate([order, last[np.diff(graph.start)[last].argsort(kind="stable")]])
    return _evaluate(graph, order)


def improved_by_dissection(pattern: Pattern, ordering: Ordering, runtime: Runtime) -> Ordering:
    """The cheaper of `ordering` and nested dissection, if the latter is worth trying."""
    n, edges = pattern.size, len(pattern.indices)
    if ordering.flops <= DISSECTION_FLOPS_PER_EDGE * edges + DISSECTION_FLOPS_PER_NODE * n:
        return ordering
    if ordering.nnz < 2 * edges:  # little fill to remove
        return ordering
    runtime.check_clock()
    dissected = nested_dissection(pattern, runtime)
    return dissected if dissected.flops < ordering.flops else ordering


def nested_dissection(pattern: Pattern, runtime: Runtime) -> Ordering:
    graph = Graph(*_tree.adjacency(pattern.indptr, pattern.indices))
    # METIS counts its threshold for dense nodes in tenths of the mean degree.
    prune = 10 * _dense_degree(graph) * pattern.size // max(len(graph.neighbour), 1)
    options = {"seed": METIS_SEED, "no2hop": 1, "pfactor": prune}
    return _evaluate(graph, metis.dissection_order(*graph, options, runtime))


def _dense_degree(graph: Graph) -> int:
    n = len(graph.start) - 1
    mean = len(graph.neighbour) / n
    return int(max(DENSE_ROOT_MULTIPLE * math.sqrt(n), DENSE_MEAN_MULTIPLE * mean))


def _evaluate(graph: Graph, order: Ints) -> Ordering:
    order, parent = _tree.elimination_tree(*graph, order)
    return _with_costs(order, parent, _tree.column_counts(*graph, order, parent))


def _with_costs(order: Ints, parent: Ints, counts: Ints) -> Ordering:
    heights = counts.astype(float)
    return Ordering(order, parent, counts, float(heights @ heights), int(counts.sum()))
