"""Matrices over the parameters of many groups, held so that their cost grows only as the number of groups.

A parameter that belongs to one group meets only that group's other parameters and the shared ones. So the
information is block diagonal but for a few rows and columns, which are a term of low rank; and sums, products
and inverses keep that form. Each function here also takes plain arrays, which serve when there are few groups.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from semlib.algebra import Array
from semlib.numerics import batched
from semlib.numerics.batched import diagonal, outer

_LEAST_SIZE = 150  # below this many rows a plain array is quicker
_LEAST_SAVING = 3  # as it is unless it would take this many times the memory
_NEARLY_SINGULAR = 1e6  # in the inverse of a block with a unit diagonal


@dataclass
class Blocked:
    """A batch of square matrices D + L′R, where D is block diagonal once its rows are put in order.

    `members` (blocks, width) lists the rows of each block, padded with −1, where the block has only a diagonal.
    `seats` (size,) is each row's position in `members`, flattened.
    """

    members: Array
    seats: Array
    blocks: Array  # D: (batch, blocks, width, width)
    left: Array  # L: (batch, rank, size)
    right: Array  # R: the same

    __array_ufunc__ = None  # so that `array @ blocked` comes here

    def __getitem__(self, at: Array | slice) -> "Blocked":
        return replace(self, blocks=self.blocks[at], left=self.left[at], right=self.right[at])

    def __setitem__(self, at: Array, other: "Blocked | float") -> None:
        """Give some members the value zero, or the values of as many members of the same rank."""
        parts = (other.blocks, other.left, other.right) if isinstance(other, Blocked) else (other,) * 3
        self.blocks[at], self.left[at], self.right[at] = parts

    def __mul__(self, number: Array | float) -> "Blocked":
        """`number` is a scalar or has shape (batch, 1, 1)."""
        return replace(self, blocks=self.blocks * np.asarray(number)[..., None], left=self.left * number)

    def __truediv__(self, number: Array | float) -> "Blocked":
        return self * (1 / number)

    def __add__(self, other: "Square") -> "Blocked":
        assert isinstance(other, Blocked), "matrices assembled at the same places have the same form"
        return replace(self, blocks=self.blocks + other.blocks).plus_product(other.left, other.right)

    def __matmul__(self, other: "Square") -> "Square":
        if not isinstance(other, Blocked):
            return (other.mT @ self.mT).mT
        product = replace(self, blocks=self.blocks @ other.blocks, right=self.right @ other)
        return product.plus_product(self._through(other.left, self.blocks.mT), other.right)

    def __rmatmul__(self, rows: Array) -> Array:
        return self._through(rows, self.blocks) + rows @ self.left.mT @ self.right

    @property
    def mT(self) -> "Blocked":
        return replace(self, blocks=self.blocks.mT, left=self.right, right=self.left)

    def diagonal(self, *_: int) -> Array:
        own = diagonal(self.blocks).reshape(len(self.blocks), self.members.size)[:, self.seats]
        return own + (self.left * self.right).sum(axis=1)

    def plus_product(self, left: Array, right: Array) -> "Blocked":
        left, right = np.concatenate([self.left, left], axis=1), np.concatenate([self.right, right], axis=1)
        kept = left.any(axis=(0, 2))
        return replace(self, left=left[:, kept], right=right[:, kept])

    def inverse(self) -> "Blocked | None":
        """By Woodbury's identity, for matrices scaled to a unit diagonal; None unless the blocks are regular."""
        padded = batched.plus_diagonal(self.blocks, self.members < 0)
        blocks = batched.inverse(padded.reshape(-1, *padded.shape[2:])).reshape(padded.shape)
        if (np.isfinite(self.blocks) & ~(np.abs(blocks) < _NEARLY_SINGULAR)).any():
            return None
        left, right = self._through(self.left, blocks.mT), self._through(self.right, blocks)
        core = batched.inverse(np.eye(left.shape[1]) + right @ self.left.mT)
        return replace(self, blocks=blocks, left=-left, right=core @ right)

    def _through(self, rows: Array, blocks: Array) -> Array:
        """`rows` (batch, count, size) times the block-diagonal matrix of `blocks`."""
        product = (rows[..., self.members].swapaxes(1, 2) @ blocks).swapaxes(1, 2)
        return product.reshape(*product.shape[:2], self.members.size)[..., self.seats]


Square: TypeAlias = Array | Blocked


def assemble(parts: Iterable[Array], places: Sequence[Array], size: int) -> Square:
    """The sum of the groups' symmetric matrices (batch, ·, ·), each at the rows and columns of its `places`."""
    parts = list(parts)
    if len(parts) == 1 and len(places[0]) == size:
        return parts[0]
    if size >= _LEAST_SIZE:
        shared = np.bincount(np.concatenate(places), minlength=size) != 1
        width = max(1, *(int((~shared[place]).sum()) for place in places))
        if _LEAST_SAVING * (len(places) * width**2 + 4 * shared.sum() * size) < size**2:
            return _blocked(parts, places, shared, width)
    total = np.zeros((len(parts[0]), size, size))
    for part, place in zip(parts, places, strict=True):
        total[:, place[:, None], place] += part
    return total


def _blocked(parts: list[Array], places: Sequence[Array], shared: Array, width: int) -> Blocked:
    """A block for each group's own rows. The shared rows and columns are a border, less their diagonal."""
    batch, common, line = len(parts[0]), np.flatnonzero(shared), np.cumsum(shared) - 1
    count, own_line = len(places) + -(-len(common) // width), np.arange(len(common))
    members, blocks = np.full((count, width), -1), np.zeros((batch, count, width, width))
    border = np.zeros((batch, len(common), len(shared)))
    for g, (part, place) in enumerate(zip(parts, places, strict=True)):
        theirs = shared[place]
        own = np.flatnonzero(~theirs)
        members[g, : len(own)], blocks[:, g, : len(own), : len(own)] = place[own], part[:, own[:, None], own]
        border[:, line[place[theirs], None], place] += part[:, theirs]
    block, seat = np.divmod(own_line + len(places) * width, width)
    members[block, seat] = common
    blocks[:, block, seat, seat] = own_diagonal = border[:, own_line, common]
    border[:, own_line, common] = 0.0
    border[..., common] /= 2  # these entries lie in a shared row and in a shared column
    # The two factors get like sizes, so that the variables' units cannot mislead pivoting in `inverse`.
    picks, balance = np.zeros_like(border), np.sqrt(np.where(own_diagonal > 0, own_diagonal, 1.0))
    picks[:, own_line, common] = balance
    border /= balance[..., None]
    seats = np.argsort(members, axis=None)[members.size - len(shared) :]
    return Blocked(members, seats, blocks, np.hstack([picks, border]), np.hstack([border, picks]))


def assemble_vector(parts: Iterable[Array], places: Sequence[Array], size: int) -> Array:
    """The sum of the groups' vectors (batch, ·), each at its `places`."""
    parts = list(parts)
    total = np.zeros((len(parts[0]), size))
    for part, place in zip(parts, places, strict=True):
        total[:, place] += part
    return total


def submatrix(matrices: Square, index: Array) -> Array:
    """The rows and columns `index`, written out."""
    if not isinstance(matrices, Blocked):
        return matrices[:, index[:, None], index]
    block, seat = np.divmod(matrices.seats[index], matrices.members.shape[1])
    i, j = np.nonzero(block[:, None] == block)
    written = matrices.left[..., index].mT @ matrices.right[..., index]
    written[:, i, j] += matrices.blocks[:, block[i], seat[i], seat[j]]
    return written


def dense(matrices: Square) -> Array:
    return submatrix(matrices, np.arange(len(matrices.seats))) if isinstance(matrices, Blocked) else matrices


def zeros_like(matrices: Square) -> Square:
    if not isinstance(matrices, Blocked):
        return np.zeros_like(matrices)
    none = matrices.left[:, :0]
    return replace(matrices, blocks=np.zeros_like(matrices.blocks), left=none, right=none)


def plus_product(matrices: Square, left: Array, right: Array) -> Square:
    """M + left′ right, for factors of shape (batch, few, size)."""
    return matrices.plus_product(left, right) if isinstance(matrices, Blocked) else matrices + left.mT @ right


def plus_diagonal(matrices: Square, added: Array) -> Square:
    """M + diag(added)."""
    if isinstance(matrices, Blocked):
        own = np.where(matrices.members < 0, 0.0, added[:, matrices.members])
        return replace(matrices, blocks=batched.plus_diagonal(matrices.blocks, own))
    return batched.plus_diagonal(matrices, added)


def rescaled(matrices: Square, scale: Array) -> Square:
    """M with its rows and its columns divided by `scale` (batch, size)."""
    if not isinstance(matrices, Blocked):
        return matrices / outer(scale, scale)
    own, across = np.where(matrices.members < 0, 1.0, scale[:, matrices.members]), scale[:, None]
    return replace(
        matrices,
        blocks=matrices.blocks / outer(own, own),
        left=matrices.left / across,
        right=matrices.right / across,
    )


def unit_scale(matrices: Square) -> Array:
    """The scale that gives a unit diagonal, wherever the diagonal is positive."""
    own = diagonal(matrices)
    return np.sqrt(np.where(own > 0, own, 1.0))


def inverse(matrices: Square) -> Square:
    """The inverses of matrices that have been rescaled to about a unit diagonal."""
    if isinstance(matrices, Blocked) and (inverted := matrices.inverse()):
        return inverted
    return batched.inverse(dense(matrices))


def definite_solve(matrices: Square, rows: Array, ridge: Array | float = 0.0) -> Array:
    """`rows` (batch, count, size) times (M + diag(ridge))⁻¹, which must be positive definite."""
    if not isinstance(matrices, Blocked):
        return batched.definite_solve(matrices, rows, ridge)
    matrices = plus_diagonal(matrices, ridge + np.zeros_like(rows[:, 0]))
    scale = unit_scale(matrices)
    scaled = rescaled(matrices, scale)
    if isinstance(scaled, Blocked) and (inverted := scaled.inverse()):
        return rows / scale[:, None] @ inverted / scale[:, None]
    return batched.definite_solve(dense(matrices), rows)
