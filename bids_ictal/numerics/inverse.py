"""Distributed inverse operators: LORETA, sLORETA and eLORETA (Pascual-Marqui 1999, 2002, 2007).

Each takes a (channel, point, 3) lead field, for data whose noise is white, and returns a
(3, channel, point) kernel: ``data.T @ kernel`` is the (3, sample, point) estimate.
``regularisation`` is the noise's variance over the mean variance that the sources give a channel.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from bids_ictal.numerics.dipoles import SILENT, field_bases
from bids_ictal.numerics.types import Floats
from bids_ictal.numerics.whitening import whitener

Kernel = NDArray[np.float32]

_MOST_ITERATIONS = 20
_SETTLED = 1e-3


def minimum_norm(lead_field: Floats, regularisation: float) -> Kernel:
    """The currents of least energy that explain the data."""
    fields = _by_axis(lead_field)
    return np.linalg.inv(_data_covariance(fields, regularisation)).astype(np.float32) @ fields


def sloreta(lead_field: Floats, regularisation: float) -> Kernel:
    """The minimum norm, standardised by each point's 3 × 3 block of the resolution matrix.

    A lone dipole's power peaks at its own point. Each point's three axes are its own.
    """
    root = whitener(_data_covariance(_by_axis(lead_field), regularisation)).astype(np.float32)
    return root @ field_bases(np.tensordot(root, lead_field, 1))


def eloreta(lead_field: Floats, regularisation: float) -> Kernel:
    """The weighted minimum norm whose weights make a lone dipole's power peak at its own point."""
    fields = weighted = _by_axis(lead_field)
    covariance = _data_covariance(fields, regularisation)
    for _ in range(_MOST_ITERATIONS):
        filters = np.linalg.inv(covariance).astype(np.float32) @ fields
        values, vectors = np.linalg.eigh(np.einsum("icp,jcp->pij", fields, filters))
        heard = values > SILENT * values[:, -1:]
        scales = heard / np.where(heard, values, 1) ** 0.25
        roots = np.ascontiguousarray((vectors * scales[:, None] @ vectors.mT).transpose(1, 2, 0))
        weighted = np.einsum("icp,ijp->jcp", fields, roots)
        before, covariance = covariance, _data_covariance(weighted, regularisation)
        change = np.linalg.eigvals(np.linalg.solve(before, covariance)).real
        if np.ptp(change) < _SETTLED * change.mean():
            break
    filters = np.linalg.inv(covariance).astype(np.float32) @ weighted
    return np.einsum("icp,ijp->jcp", filters, roots)


def loreta(lead_field: Floats, voxels: NDArray[np.int64], regularisation: float) -> Kernel:
    """The smoothest depth-weighted currents that explain the data, on a grid of ``voxels``."""
    channels, points, _ = lead_field.shape
    weights = np.sqrt(np.einsum("cpo,cpo->p", lead_field, lead_field, dtype=float))[:, None]
    weights = np.maximum(weights, 1e-6 * weights.max())
    # The diagonal dominates, and pivoting would undo the ordering that keeps the factors sparse.
    factors = splu(
        laplacian(voxels), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    smooth = factors.solve(lead_field.transpose(1, 2, 0).reshape(points, -1) / weights, "T")
    covariance = _data_covariance(smooth.T.reshape(3, channels, points), regularisation)
    currents = (factors.solve(smooth) / weights).T.reshape(3, channels, points)
    return (np.linalg.inv(covariance) @ currents).astype(np.float32)


def laplacian(voxels: NDArray[np.int64]) -> sparse.csc_array:
    """LORETA's discrete Laplacian over six neighbours, in the form that has an inverse.

    At the edge it lies midway between taking the missing neighbours as 0 and ignoring them.
    """
    pairs = KDTree(voxels).query_pairs(1.1, output_type="ndarray")
    rows, columns = np.vstack([pairs, pairs[:, ::-1]]).T
    shares = (1 / 6 + 1 / np.bincount(rows)[rows]) / 2
    neighbours = sparse.csc_array((shares, (rows, columns)), shape=(len(voxels),) * 2)
    return neighbours - sparse.eye_array(len(voxels), format="csc")


def _by_axis(lead_field: Floats) -> Kernel:
    return np.array(lead_field.transpose(2, 0, 1), np.float32, order="C")


def _data_covariance(fields: Floats, regularisation: float) -> NDArray[np.float64]:
    gram = (fields @ fields.mT).sum(axis=0, dtype=float)
    return gram + regularisation * np.diag(gram).mean() * np.eye(len(gram))
