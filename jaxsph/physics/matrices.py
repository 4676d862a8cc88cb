"""Small matrices for pair formulas.

A symmetric matrix is a Vec of its upper triangle, and any other a Vec of every entry, row by row.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from jaxsph.pairs.vector import Vec

_ROWS = {2: ((0, 1), (1, 2)), 3: ((0, 1, 2), (1, 3, 4), (2, 4, 5))}


def _diagonal(matrix: Vec) -> list[int]:
    return [row[axis] for axis, row in enumerate(_ROWS[2 if len(matrix) == 3 else 3])]


def symmetric_rows(matrix: Vec) -> list[Vec]:
    return [Vec(matrix[k] for k in row) for row in _ROWS[2 if len(matrix) == 3 else 3]]


def symmetric_product(matrix: Vec, vector: Vec) -> Vec:
    return Vec(row.dot(vector) for row in symmetric_rows(matrix))


def plus_identity(matrix: Vec, factor: Any) -> Vec:
    return Vec(part + factor if k in _diagonal(matrix) else part for k, part in enumerate(matrix))


def mean_of_diagonal(matrix: Vec) -> Any:
    diagonal = [matrix[k] for k in _diagonal(matrix)]
    return sum(diagonal) * (1 / len(diagonal))


def deviator(matrix: Vec) -> Vec:
    return plus_identity(matrix, -mean_of_diagonal(matrix))


def symmetric_part(rows: Sequence[Vec]) -> Vec:
    dim = len(rows)
    return Vec((rows[a][b] + rows[b][a]) * 0.5 for a in range(dim) for b in range(a, dim))


def symmetric_inverse(matrix: Vec) -> Vec:
    if len(matrix) == 3:
        adjugate = Vec((matrix[2], -matrix[1], matrix[0]))
    else:
        a, b, c, d, e, f = matrix
        first_row = d * f - e * e, c * e - b * f, b * e - c * d
        adjugate = Vec((*first_row, a * f - c * c, b * c - a * e, a * d - b * b))
    return adjugate * (1 / symmetric_rows(matrix)[0].dot(symmetric_rows(adjugate)[0]))


def from_rows(rows: Iterable[Vec]) -> Vec:
    return Vec(part for row in rows for part in row)


def rows_of(matrix: Vec) -> list[Vec]:
    dim = 2 if len(matrix) == 4 else 3
    return [Vec(matrix.parts[start : start + dim]) for start in range(0, len(matrix), dim)]
