"""The array-gain minimum-variance filter."""

import numpy as np
from numpy.typing import NDArray

from bids_ictal.numerics.types import Floats


def principal_fields(lead_field: Floats, count: int) -> NDArray[np.float32]:
    """Unit fields of each point's ``count`` loudest orientations, as (channel, count, point).

    ``lead_field`` is (channel, point, 3). In MEG the first two orientations are the tangential.
    """
    fields = (lead_field / np.abs(lead_field).max()).astype(np.float32).transpose(1, 0, 2)
    axes = np.linalg.eigh(fields.transpose(0, 2, 1) @ fields).eigenvectors[..., ::-1]
    fields = np.ascontiguousarray((fields @ axes[..., :count]).transpose(1, 2, 0))
    return fields / (np.linalg.norm(fields, axis=0) + np.float32(1e-30))


def array_gain(fields: Floats, covariance: Floats, loading: float) -> Floats:
    """w = R⁻¹l / (lᵀR⁻¹l) for each unit field l of (channel, ...), with the same shape and type.

    R is ``covariance`` with ``loading`` times its mean diagonal added to the diagonal.
    """
    scaled = covariance / np.diag(covariance).mean()
    inverse = np.linalg.inv(scaled + loading * np.eye(len(scaled)))
    weights = np.tensordot(inverse.astype(fields.dtype), fields, 1)
    return weights / (np.einsum("c...,c...->...", weights, fields) + 1e-30)


def power(weights: Floats, data: Floats) -> Floats:
    """(sample, point) power of (channel, sample) data; weights: (channel, orientation, point)."""
    output = data.T @ weights.reshape(len(weights), -1)
    output = output.reshape(len(output), *weights.shape[1:])
    return np.einsum("sop,sop->sp", output, output)
