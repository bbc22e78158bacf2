"""Prints SciPy's best times [s] for a CSR product with one field, and with many levels that
are last and first in memory.

Usage: scipy_product.py ENTRIES LEVELS, where ENTRIES holds (row, column, weight) as doubles.
"""

import sys
import timeit

import numpy as np
from scipy.sparse import csr_array


def best_time(matrix: csr_array, values: np.ndarray, calls: int) -> float:
    return min(timeit.repeat(lambda: matrix @ values, number=calls, repeat=15)) / calls


def main() -> None:
    rows, columns, weights = np.fromfile(sys.argv[1]).reshape(-1, 3).T
    matrix = csr_array((weights, (rows.astype(np.int32), columns.astype(np.int32))))
    points, levels = matrix.shape[1], int(sys.argv[2])
    slices = np.ones((levels, points))
    # For whole slices, one product each or one of the transpose, whichever is faster.
    each = min(timeit.repeat(lambda: [matrix @ level for level in slices], number=1, repeat=15))
    last = min(each, best_time(matrix, slices.T, 1))
    first = best_time(matrix, np.ones((points, levels)), 2)
    print(best_time(matrix, np.ones(points), 20), last, first)


if __name__ == "__main__":
    main()
