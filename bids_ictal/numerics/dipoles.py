"""Least-squares fits of a few dipoles on a grid, by alternating projections.

Ziskind and Wax 1988, IEEE Trans Acoust Speech Signal Process 36:1553.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bids_ictal.numerics.types import Floats

# A direction with less than this share of a point's field is taken as silent: the radial one in
# MEG, or one that has been projected out.
SILENT = 1e-4


@dataclass(frozen=True)
class Dipole:
    point: int
    topography: NDArray[np.float64]  # (channel,), of unit length


def field_bases(lead_field: Floats) -> NDArray[np.float32]:
    """Orthonormal (3, channel, point) bases of a (channel, point, 3) lead field.

    A silent direction is left near zero.
    """
    bases = np.array(lead_field.transpose(2, 0, 1), np.float32, order="C")
    bases /= np.abs(bases).max()
    floor = 1e-6 * np.einsum("icp,icp->p", bases, bases) + np.float32(1e-30)
    for axis, column in enumerate(bases):
        for earlier in bases[:axis]:
            column -= earlier * np.einsum("cp,cp->p", earlier, column)
        energy = np.einsum("cp,cp->p", column, column)
        column *= (energy > floor) / np.sqrt(energy + np.float32(1e-30))
    return bases


def orthonormal(columns: Floats) -> NDArray[np.float64]:
    """A basis of the span of (channel, n) columns of similar length; n may be 0."""
    left, values, _ = np.linalg.svd(columns.astype(float), full_matrices=False)
    return left[:, values > 1e-6 * values.max(initial=0)]


def topographies(dipoles: Sequence[Dipole], n_channels: int) -> NDArray[np.float64]:
    """The (channel, dipole) mixing matrix."""
    return np.reshape([dipole.topography for dipole in dipoles], (-1, n_channels)).T


def gram(coordinates: Floats) -> NDArray[np.float64]:
    """(3, 3, point) inner products of (3, n, point) coordinates."""
    return np.einsum("inp,jnp->ijp", coordinates, coordinates).astype(float)


def remaining_gram(bases: Floats, removed: Floats) -> NDArray[np.float64]:
    """Inner products of each basis once the orthonormal ``removed`` columns are projected out."""
    return (1 + SILENT) * np.eye(3)[..., None] - gram(removed.T.astype(bases.dtype) @ bases)


def largest_ratio(numerator: Floats, denominator: Floats) -> NDArray[np.float64]:
    """The maximum of oᵀNo / oᵀDo over orientations o, for (3, 3, point) symmetric matrices.

    It is the largest root of the cubic det(N − λD) = 0, some twenty times quicker in closed form
    than through LAPACK.
    """
    of_numerator, of_denominator = _cofactors(numerator), _cofactors(denominator)
    scale = (of_denominator[0] * denominator[0]).sum(axis=0)
    mean = np.einsum("ijp,ijp->p", of_denominator, numerator) / (3 * scale)
    pairs = np.einsum("ijp,ijp->p", of_numerator, denominator) / scale
    product = (of_numerator[0] * numerator[0]).sum(axis=0) / scale
    spread = np.sqrt(np.maximum(mean * mean - pairs / 3, 1e-60))
    skew = (mean * (mean * mean - pairs / 2) + product / 2) / (spread * spread * spread)
    return mean + 2 * spread * np.cos(np.arccos(np.clip(skew, -1, 1)) / 3)


def _cofactors(matrix: Floats) -> Floats:
    (a, b, c), (_, d, e), (_, _, f) = matrix
    ab, ac, bc = c * e - b * f, b * e - c * d, b * c - a * e
    return np.array([[d * f - e * e, ab, ac], [ab, a * f - c * c, bc], [ac, bc, a * d - b * b]])


def best_dipole(bases: Floats, point: int, numerator: Floats, denominator: Floats) -> Dipole:
    """The dipole at ``point`` whose orientation reaches ``largest_ratio``."""
    values, vectors = np.linalg.eig(np.linalg.solve(denominator[..., point], numerator[..., point]))
    topography = vectors[:, values.real.argmax()].real @ bases[..., point]
    return Dipole(point, topography / np.linalg.norm(topography))


def fit_one(bases: Floats, fields: Floats, removed: Floats) -> tuple[Dipole, NDArray[np.float64]]:
    """The dipole that explains most of (channel, n) ``fields`` beside the ``removed`` columns.

    Also returns the energy that the best dipole at each point would explain.
    """
    removed = orthonormal(removed)
    rest = fields - removed @ (removed.T @ fields)
    numerator = gram(rest.T.astype(bases.dtype) @ bases)
    denominator = remaining_gram(bases, removed)
    explained = largest_ratio(numerator, denominator)
    return best_dipole(bases, int(explained.argmax()), numerator, denominator), explained


def refit(
    bases: Floats, fields: Floats, dipoles: Sequence[Dipole], removed: Floats, sweeps: int = 6
) -> list[Dipole]:
    """Move each dipole in turn to its best place given the others, until none moves."""
    fitted = list(dipoles)
    for _ in range(sweeps if len(fitted) > 1 else 1):
        before = [dipole.point for dipole in fitted]
        for index in range(len(fitted)):
            others = topographies(fitted[:index] + fitted[index + 1 :], len(fields))
            fitted[index] = fit_one(bases, fields, np.hstack([removed, others]))[0]
        if before == [dipole.point for dipole in fitted]:
            break
    return fitted


def unexplained(fields: Floats, columns: Floats) -> float:
    """The energy of ``fields`` outside the span of ``columns``."""
    return float(np.sum(fields**2) - np.sum((orthonormal(columns).T @ fields) ** 2))
