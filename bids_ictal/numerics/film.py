"""Source power in sliding windows, without ever forming the sources' time courses."""

import numpy as np
from numpy.typing import NDArray

from bids_ictal.numerics.types import Floats

_POINTS_AT_ONCE = 512  # their products stay in the processor's cache


def window_covariances(data: Floats, starts: NDArray[np.intp], length: int) -> Floats:
    """(window, channel, channel) mean products of the ``length`` samples from each start."""
    pieces = (data[:, start : start + length] for start in starts)
    return np.array([piece @ piece.T / length for piece in pieces])


def source_power(kernel: Floats, covariances: Floats) -> NDArray[np.float32]:
    """The (point, window) mean squared length of what a (3, channel, point) kernel estimates.

    It is linear in the entries of each covariance, so all windows take one matrix product.
    """
    _, channels, points = kernel.shape
    rows, columns = np.triu_indices(channels)
    entries = (covariances[:, rows, columns] * np.where(rows == columns, 1, 2)).astype(np.float32)
    edges = np.append(np.flatnonzero(rows == columns), len(rows))
    power = np.empty((len(covariances), points), np.float32)
    for first in range(0, points, _POINTS_AT_ONCE):
        part = np.ascontiguousarray(kernel[..., first : first + _POINTS_AT_ONCE], np.float32)
        products = np.empty((len(rows), part.shape[2]), np.float32)
        for row in range(channels):
            out = products[edges[row] : edges[row + 1]]
            np.einsum("op,ocp->cp", part[:, row], part[:, row:], out=out)
        power[:, first : first + _POINTS_AT_ONCE] = entries @ products
    return np.maximum(power, 0).T
