"""Gaussian elimination with a hand-written derivative: the one costly step of the likelihood.

A batch of matrices has the batch as its last axis, ``[row, column, batch]``. The compiler then works on many small
matrices at once, which is twice as fast as LAPACK on each in turn.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.linalg


def product(left: jax.Array, right: jax.Array) -> jax.Array:
    """The matrix product, of two matrices or of two batches."""
    if left.ndim == 2:
        return left @ right
    total = sum(left[:, k, None] * right[k] for k in range(len(right)))
    # Without the barrier the compiler works the product out again wherever it is read.
    return jax.lax.optimization_barrier(jnp.asarray(total))


def _inverse(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The inverse and the log determinant. A batch is inverted by the sweep operator (Goodnight 1979)."""
    if matrix.ndim == 2:
        root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return jax.scipy.linalg.cho_solve((root, True), jnp.eye(len(root))), 2 * jnp.log(jnp.diag(root)).sum()
    index = jnp.arange(len(matrix))[:, None]

    def on_pivot(k: Any, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        swept, log_determinant = state
        row = jax.lax.dynamic_index_in_dim(swept, k, keepdims=False)
        pivot = jax.lax.dynamic_index_in_dim(row, k, keepdims=False)
        row, elsewhere = jnp.where(index == k, -1.0, row), index != k
        kept = jnp.where(elsewhere[:, None] & elsewhere, swept, 0.0)
        return kept - row[:, None] * (row / pivot), log_determinant + jnp.log(pivot)

    swept, log_determinant = jax.lax.fori_loop(0, len(matrix), on_pivot, (matrix, jnp.zeros(matrix.shape[-1])))
    return -swept, log_determinant


class Solution(NamedTuple):
    """``M⁻¹``, ``M⁻¹ Z``, ``Zᵀ M⁻¹ Z`` and ``ln |M|``."""

    inverse: jax.Array
    solved: jax.Array
    gram: jax.Array
    log_determinant: jax.Array


def solve(matrix: jax.Array, columns: jax.Array) -> Solution:
    """For a positive definite M, or a batch of them."""
    inverse, log_determinant = _inverse(matrix)
    columns = jax.lax.optimization_barrier(columns)
    solved = product(inverse, columns)
    return Solution(inverse, solved, product(columns.swapaxes(0, 1), solved), log_determinant)


def pull_back(saved: tuple[jax.Array, jax.Array], cotangents: Any) -> tuple[jax.Array, jax.Array]:
    """The reverse-mode derivative of `eliminate` with respect to M and Z. ``saved`` holds ``M⁻¹`` and ``M⁻¹ Z``."""
    (inverse, solved), (by_gram, by_log_determinant) = saved, cotangents
    by_columns = product(solved, jax.lax.optimization_barrier(by_gram + by_gram.swapaxes(0, 1)))
    return by_log_determinant * inverse - product(by_columns, solved.swapaxes(0, 1)) / 2, by_columns


@jax.custom_vjp
def eliminate(matrix: jax.Array, columns: jax.Array) -> tuple[jax.Array, jax.Array]:
    """``Zᵀ M⁻¹ Z`` and ``ln |M|``."""
    return solve(matrix, columns)[2:]


def _forward(matrix: jax.Array, columns: jax.Array) -> tuple[Any, Any]:
    solution = solve(matrix, columns)
    return solution[2:], solution[:2]


eliminate.defvjp(_forward, pull_back)
