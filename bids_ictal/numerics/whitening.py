"""Covariance of the background, from a baseline of any length and a model of the head."""

import numpy as np
from numpy.typing import NDArray

from bids_ictal.numerics.types import Array

_FOLDS = 4
_SHRINKAGES = np.geomspace(0.003, 1, 16)
_SENSOR_SHARES = np.geomspace(1e-3, 10, 17)


def field_covariance(lead_field: NDArray[np.floating]) -> Array:
    """What independent dipoles all over a (channel, point, 3) lead field give, at mean variance 1.

    Points are weighted alike, or the few that lie next to a sensor would make up most of it.
    """
    fields = lead_field / np.sqrt(np.einsum("cpo,cpo->p", lead_field, lead_field) + 1e-30)[:, None]
    fields = fields.reshape(len(fields), -1)
    covariance = (fields @ fields.T).astype(float)
    return covariance / np.diag(covariance).mean()


def modelled_covariance(data: Array, brain: Array) -> Array:
    """The mixture of ``brain`` and white sensor noise that is likeliest for the data."""
    modes, vectors = np.linalg.eigh(brain)
    variances = np.mean((vectors.T @ data) ** 2, axis=1) + 1e-30
    models = np.maximum(modes, 0) + _SENSOR_SHARES[:, None]
    models *= np.mean(variances / models, axis=1, keepdims=True)
    return vectors * models[np.log(models).sum(axis=1).argmin()] @ vectors.T


def noise_covariance(baseline: Array, brain: Array) -> Array:
    """The covariance of a (channel, sample) baseline, shrunk towards the modelled one.

    The shrinkage is the one that best predicts unseen stretches of the baseline: almost none for a
    long one, almost all for a second or two. Unseen data come out of its whitener at variance 1.
    """
    model = modelled_covariance(baseline, brain)
    folds = np.array_split(whitener(model) @ baseline, _FOLDS, axis=1)
    scatters = np.array([fold @ fold.T / fold.shape[1] for fold in folds])
    values, vectors = np.linalg.eigh((scatters.sum(axis=0) - scatters) / (_FOLDS - 1))
    unseen = np.einsum("fck,fck->fk", vectors, scatters @ vectors)
    shrunk = values + _SHRINKAGES[:, None, None] * (1 - values)
    scales = np.mean(unseen / shrunk, axis=(1, 2))
    best = np.argmin(np.log(shrunk).mean(axis=(1, 2)) + np.log(scales))
    sample = baseline @ baseline.T / baseline.shape[1]
    return scales[best] * (sample + _SHRINKAGES[best] * (model - sample))


def floor_covariance(data: Array, brain: Array) -> Array:
    """With no baseline: the modelled covariance, at the level of the data's weaker dimensions."""
    model = brain + 0.03 * np.eye(len(brain))
    values = np.linalg.svd(whitener(model) @ data, compute_uv=False) ** 2 / data.shape[1]
    sources = min(4, len(values) // 3)
    return model * max(values[sources:].sum() / (len(brain) - sources), 1e-4 * values[0], 1e-30)


def whitener(covariance: Array) -> Array:
    """The symmetric inverse square root of a covariance of full rank."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])) @ vectors.T


def noise_edge(dimensions: int, independent_samples: float) -> float:
    """The largest eigenvalue that white noise of variance 1 gives (Marchenko and Pastur)."""
    return float((1 + np.sqrt(dimensions / max(independent_samples, 1))) ** 2)
