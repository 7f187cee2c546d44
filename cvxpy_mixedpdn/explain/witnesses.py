"""Show that members are needed for a conflict, by linear algebra in place of an LP for each.

A witness for a member is a point that meets every limit but that member's. All are sought from
one centre, which violates each member a little: a least-squares step moves the whole violation
onto one member, and moves each variable in proportion to its room. One factor serves them all.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..linalg.types import Floats, Ints
from .system import Mask, System

TOLERANCE = 1e-9  # of a witness's violations, relative to the terms of their rows
FRACTION_OF_VIOLATION = 1e-3  # and relative to those of the centre
REGULARIZATION = 1e-13
MAX_STEPS = 6
MAX_ROOM_MULTIPLE = 10.0  # of a variable's own size and the typical one
# A longer column would fill the normal equations, so it stands beside them.
LONG_COLUMN = 40
BATCH_ENTRIES = 200_000
LEAST_TRIAL = 16  # the search ends when so many members in succession have no witness
NONZERO_FRACTION = 1e-7  # of the largest multiplier


class Witnesses:
    def __init__(self, system: System, centre: Floats) -> None:
        self._system, self._centre = system, centre
        A, sums = system.A, system.A @ centre
        self._sizes = abs(A)
        excess = abs(self._shortfall(sums[:, None])[:, 0])
        self._allowed = np.where(
            system.is_member & (excess > 0), FRACTION_OF_VIOLATION * excess, np.inf
        )

        largest = MAX_ROOM_MULTIPLE * (abs(centre) + (abs(centre).mean() or 1.0))
        self._room = np.clip(np.minimum(centre - system.lower, system.upper - centre), 0, largest)
        row_room = np.maximum(np.minimum(sums - system.row_lower, system.row_upper - sums), 0)
        scaled = A @ sp.diags_array(self._room)
        norms = np.sqrt(scaled.power(2).sum(axis=1) + row_room**2)
        self._row_scale = 1 / np.where(norms > 0, norms, 1.0)
        self._scaled = (sp.diags_array(self._row_scale) @ scaled).tocsc()
        self._row_room = row_room * self._row_scale

        long = np.diff(self._scaled.indptr) > LONG_COLUMN
        long &= long.sum() <= A.shape[0]  # or the full normal equations are the smaller matrix
        short, border = self._scaled[:, ~long], self._scaled[:, long]
        normal = short @ short.T + sp.diags_array(self._row_room**2 + REGULARIZATION)
        matrix = sp.block_array([[normal, border], [border.T, -sp.eye_array(border.shape[1])]])
        self._factor = splu(matrix.tocsc(), diag_pivot_thresh=0.01)

    def needed(self, members: Ints, check_clock: Callable[[], None]) -> Ints:
        """Those of `members` that are shown to be needed. The others may be, too."""
        labels = self._system.labels
        rows = np.flatnonzero(np.isin(labels, members))
        shown = self._in_the_only_certificate(rows)
        found = [rows[shown]]
        rows = np.random.default_rng(0).permutation(rows[~shown])
        width, misses = max(1, BATCH_ENTRIES // sum(self._scaled.shape)), 0
        for first in range(0, len(rows), width):
            check_clock()
            batch = rows[first : first + width]
            found.append(self._with_witness(batch))
            misses = 0 if len(found[-1]) else misses + len(batch)
            if misses >= LEAST_TRIAL:
                break
        return labels[np.concatenate(found)]

    def _in_the_only_certificate(self, rows: Ints) -> Mask:
        """If the rows have just one dependence and no bound, every row in it is needed."""
        system, none = self._system, np.zeros(len(rows), bool)
        if len(system.finite_bounds()):
            return none
        # Inverse iteration turns any two vectors into dependences, here multiples of each other.
        y: Floats = np.random.default_rng(0).standard_normal((len(system.labels), 2))
        for _ in range(2):
            y = self._solve(y)
            y /= y[abs(y[:, 0]).argmax()]
        if abs(y[:, 0] - y[:, 1]).max() > TOLERANCE or abs(self._scaled.T @ y).max() > TOLERANCE:
            return none
        involved = abs(y[:, 0]) > NONZERO_FRACTION
        # Given rows outside the dependence are independent of the others, and bind nothing.
        return involved[rows] if not self._row_room.any() or involved.all() else none

    def _with_witness(self, rows: Ints) -> Ints:
        system, found = self._system, []
        x = np.tile(self._centre[:, None], len(rows))
        units = np.zeros((len(system.labels), len(rows)))
        units[rows, np.arange(len(rows))] = 1
        responses = self._solve(units)
        shortfall = self._shortfall(system.A @ x)
        for _ in range(MAX_STEPS):
            own = rows, np.arange(len(rows))
            shortfall[own] = 0
            # A dropped row has no multiplier.
            multipliers = self._solve(self._row_scale[:, None] * shortfall)
            multipliers -= responses * (multipliers[own] / responses[own])
            x += self._room[:, None] * (self._scaled.T @ multipliers)
            np.clip(x, system.lower[:, None], system.upper[:, None], out=x)

            shortfall = self._shortfall(system.A @ x)
            shortfall[own] = 0
            allowed = np.minimum(TOLERANCE * (1 + self._sizes @ abs(x)), self._allowed[:, None])
            met = (abs(shortfall) <= allowed).all(axis=0)
            found.append(rows[met])
            if met.all():
                break
            if met.any():
                rows = rows[~met]
                x, responses, shortfall = x[:, ~met], responses[:, ~met], shortfall[:, ~met]
        return np.concatenate(found)

    def _shortfall(self, sums: Floats) -> Floats:
        system = self._system
        return np.clip(sums, system.row_lower[:, None], system.row_upper[:, None]) - sums

    def _solve(self, rhs: Floats) -> Floats:
        padded = np.zeros((self._factor.shape[0], rhs.shape[1]), order="F")
        padded[: len(rhs)] = rhs
        return np.ascontiguousarray(self._factor.solve(padded)[: len(rhs)])
