"""Prints SciPy's best times [s] for a CSR product with one field and with many levels.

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
    # Levels side by side is the order in which SciPy needs no copy.
    print(best_time(matrix, np.ones(points), 20), best_time(matrix, np.ones((points, levels)), 2))


if __name__ == "__main__":
    main()
