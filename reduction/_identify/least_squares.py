"""Least squares on a subset of columns, and its error on bands of rows that are left out.

A fit tries hundreds of subsets of a few columns each, for which calls into LAPACK cost more than the sums.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Integers, Reals, dot, kernel


@kernel
def triangles_of(columns: Reals, target: Reals, ridge: Reals, free: Integers) -> Reals:
    """For each problem, R of the QR factors of the `free` columns and the target, with ridge rows below.

    `columns` is problems by columns by rows.
    """
    size, length = len(free), columns.shape[2]
    triangles, work = np.zeros((len(columns), size + 1, size + 1)), np.empty((size + 1, length + size))
    for n in range(len(columns)):
        for i in range(size + 1):
            for row in range(length):
                work[i, row] = columns[n, free[i], row] if i < size else target[n, row]
            for row in range(size):
                work[i, length + row] = ridge[n, free[i]] if row == i else 0.0
        for i in range(size + 1):  # modified Gram-Schmidt, which is as stable for R as Householder's method
            norm = triangles[n, i, i] = np.sqrt(dot(work[i], work[i]))
            for j in range(i + 1, size + 1):
                triangles[n, i, j] = dot(work[i], work[j]) / norm
                share = triangles[n, i, j] / norm
                for row in range(length + size):
                    work[j, row] -= share * work[i, row]
    return triangles


@kernel
def left_out_error(basis: Reals, residual: Reals, bounds: Integers) -> float:
    """The squared error of each band of rows in a fit without it, summed.

    `basis` is orthonormal, and `residual` is the whole fit's. A wild polynomial can be right by luck, so
    no band counts for less than noise alone would make it.
    """
    size, total, noise = basis.shape[1], 0.0, dot(residual, residual) / len(residual)
    rest, moment, shift = np.empty((size, size)), np.empty(size), np.empty(size)
    for band in range(len(bounds) - 1):
        for i in range(size):
            moment[i] = 0.0
            for j in range(size):
                rest[i, j] = 1 + 1e-9 if i == j else 0.0
        for row in range(bounds[band], bounds[band + 1]):
            for i in range(size):
                moment[i] += basis[row, i] * residual[row]
                for j in range(size):
                    rest[i, j] -= basis[row, i] * basis[row, j]
        _invert(rest)
        expected, observed = 0.0, 0.0
        for i in range(size):
            shift[i] = dot(rest[i], moment)
            expected += noise * (rest[i, i] - 1)
        for row in range(bounds[band], bounds[band + 1]):
            expected += residual[row] ** 2
            observed += (residual[row] + dot(basis[row], shift)) ** 2
        total += max(observed, expected)
    return total


@kernel
def _invert(matrix: Reals) -> None:
    """In place, by Gauss-Jordan. It is positive definite, so it needs no pivoting."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for j in range(len(matrix)):
            matrix[k, j] *= pivot
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
