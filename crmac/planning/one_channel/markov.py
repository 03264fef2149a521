"""The value of a fixed policy: one linear system, for discounted and average reward alike.

With `v = gain / (1 - discount) + bias` and `bias[reference] = 0`, the equation `v = r + discount * P v` becomes
`(I - discount * P) bias + gain = r`, which stays well scaled as the discount nears 1.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import bicgstab, splu

# Stands in for a discount of 1. It keeps the system regular when a policy has several closed classes.
ALMOST_ONE = 1 - 1e-9
_DENSE_SIZE = 160
_DIRECT_SIZE = 1500


class Chain:
    """A Markov chain whose row i goes to `targets[i]` with `weights[i]`."""

    def __init__(
        self, targets: np.ndarray, weights: np.ndarray, discount: float, reference: int, cyclic: bool = False
    ) -> None:
        """A `cyclic` chain goes round in stages. It factorises with little fill, and iterating on it is hopeless."""
        size, width = targets.shape
        self._reference, self._cyclic = reference, cyclic
        rows = np.arange(size)
        columns = np.column_stack([targets, rows, np.full(size, reference)])
        entries = np.column_stack([-discount * weights, np.ones((size, 2))])
        entries[:, :-1][columns[:, :-1] == reference] = 0
        self._dense: Any = None
        self._factors: Any = None
        if size <= _DENSE_SIZE:
            cells = np.bincount((rows[:, None] * size + columns).ravel(), entries.ravel(), size * size)
            self._dense = lu_factor(cells.reshape(size, size), check_finite=False)
            return
        pointers = np.arange(size + 1) * (width + 2)
        self._matrix = sparse.csr_matrix((entries.ravel(), columns.ravel(), pointers), (size, size))
        self._matrix.sum_duplicates()
        self._matrix.eliminate_zeros()

    def evaluate(self, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gain a slot from the reference state, and the bias, for each column of `rewards`."""
        bias = self._solve(rewards, transposed=False)
        gain = bias[self._reference].copy()
        bias[self._reference] = 0
        return gain, bias

    def occupancy(self, size: int) -> np.ndarray:
        """The discounted share of time spent in each state, starting from the reference."""
        unit = np.zeros((size, 1))
        unit[self._reference] = 1
        return self._solve(unit, transposed=True)[:, 0].clip(0)

    def _solve(self, sides: np.ndarray, transposed: bool) -> np.ndarray:
        if self._dense is not None:
            return lu_solve(self._dense, sides, trans=int(transposed), check_finite=False)
        if self._factors is None and len(sides) > _DIRECT_SIZE and not self._cyclic:
            # Large chains that mix well fill a factorisation in, and are those on which iterating converges.
            matrix = self._matrix.T if transposed else self._matrix
            guess = np.full(len(sides), 1 / len(sides))
            with np.errstate(all="ignore"):
                tries = [bicgstab(matrix, side, guess, rtol=1e-11, atol=1e-12, maxiter=500) for side in sides.T]
            if not any(status for _, status in tries):
                return np.column_stack([solution for solution, _ in tries])
        if self._factors is None:
            self._factors = splu(self._matrix.tocsc(), diag_pivot_thresh=0.1)
        return self._factors.solve(sides, "T" if transposed else "N")
