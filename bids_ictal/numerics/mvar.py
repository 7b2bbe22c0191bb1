"""Multivariate autoregressive models, x(t) = Σₖ Aₖ x(t−k) + e(t), fitted by least squares.

Everything follows from one matrix of lagged products, which serves all lower orders and the
time-reversed signal as well.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import linalg, special

from bids_ictal.numerics.types import Array

# Added to the diagonal, relative to it: data of low rank then give the fit of least norm.
_FLOOR = 1e-11


@dataclass(frozen=True)
class Mvar:
    """A fitted model, or a stack of them along the leading axes."""

    coefficients: Array  # (..., lag, receiver, sender)
    noise_covariance: Array  # (..., channel, channel); the maximum-likelihood estimate

    @property
    def order(self) -> int:
        return self.coefficients.shape[-3]

    @property
    def noise_variance(self) -> Array:
        """The variance of each channel's innovations, (..., channel)."""
        return np.diagonal(self.noise_covariance, axis1=-2, axis2=-1)


def fit_mvar(data: ArrayLike, order: int, *, ridge: float = 0.0) -> Mvar:
    """Fit (..., channel, sample) ``data``, less each channel's mean.

    ``ridge`` is a penalty relative to each regressor's own power, so channel gain does not matter.
    """
    signals = centred(data)
    return solve_mvar(lagged_products(signals, order), signals.shape[-2], ridge)


def select_order(data: ArrayLike, max_order: int) -> int:
    """The order from 1 to ``max_order`` with the lowest Schwarz criterion (BIC).

    ``data`` is (channel, sample). Orders that the samples cannot determine are not tried.
    """
    return int(np.argmin(schwarz_criterion(data, max_order))) + 1


def schwarz_criterion(data: ArrayLike, max_order: int) -> Array:
    """BIC of orders 1, 2..., all fitted to the same samples."""
    signals = centred(data)
    channels, samples = signals.shape
    max_order = max(1, min(max_order, (samples - channels) // (channels + 1)))
    products = _loaded(lagged_products(signals, max_order), _FLOOR)
    # With the present last, each block column of the Cholesky factor is what one more lag explains.
    factor = linalg.cholesky(np.roll(products, -channels, (0, 1)), lower=True, check_finite=False)
    explained = np.split(factor[-channels:], max_order + 1, axis=1)
    residuals = np.cumsum([block @ block.T for block in explained[:0:-1]], axis=0)[::-1]
    fitted = samples - max_order
    penalty = np.log(fitted) / fitted * channels**2 * np.arange(1, max_order + 1)
    return np.linalg.slogdet(residuals).logabsdet + penalty


def spectral_radius(model: Mvar) -> float:
    """The largest modulus among the poles of one model, which is stable if that is under 1."""
    order, channels, _ = model.coefficients.shape
    companion = np.eye(order * channels, k=-channels)
    companion[:channels] = np.hstack(list(model.coefficients))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def whiteness(model: Mvar, data: ArrayLike, lags: int | None = None) -> float:
    """The p-value of the adjusted portmanteau test that one model's residuals are white.

    A small value says that the model misses some structure. ``lags`` must exceed the order; by
    default it does so by 10.
    """
    lags = model.order + 10 if lags is None else lags
    errors = centred(innovations(model, data))
    samples = errors.shape[1]
    if not model.order < lags < samples:
        raise ValueError(f"lags is {lags}; it must lie between {model.order} and {samples}.")
    scale = np.linalg.norm(errors, axis=1, keepdims=True)
    _, strengths, white = np.linalg.svd(errors / np.where(scale > 0, scale, 1), full_matrices=False)
    white = white[strengths > 1e-5 * strengths[0]]
    statistic = samples**2 * sum(
        np.sum((white[:, lag:] @ white[:, :-lag].T) ** 2) / (samples - lag)
        for lag in range(1, lags + 1)
    )
    return float(special.chdtrc(len(white) ** 2 * (lags - model.order), statistic))


def innovations(model: Mvar, data: ArrayLike) -> Array:
    """What one model cannot predict: (channel, sample − order)."""
    signals = centred(data)
    errors = signals[:, model.order :].copy()
    for lag, weights in enumerate(model.coefficients, start=1):
        errors -= weights @ signals[:, model.order - lag : -lag]
    return errors


def centred(data: ArrayLike) -> Array:
    signals = np.asarray(data, dtype=np.float64)
    if signals.ndim < 2 or not signals.size:
        raise ValueError(f"data has shape {signals.shape}; it must be (channel, sample).")
    if not np.isfinite(signals).all():
        raise ValueError("data holds NaN or infinity; leave those channels or samples out.")
    return signals - signals.mean(axis=-1, keepdims=True)


def lagged_products(signals: Array, order: int) -> Array:
    """Mean of z(t) z(t)ᵀ over t ≥ ``order``, where z(t) stacks x(t), x(t−1)… x(t−order)."""
    *batch, channels, samples = signals.shape
    if not 1 <= order < samples - 1:
        raise ValueError(f"order is {order}; {samples} samples allow 1 to {samples - 2}.")
    size = (order + 1) * channels
    products = np.empty((*batch, order + 1, channels, order + 1, channels))
    # Each block differs from the one up its diagonal by one sample at either end.
    windows = sliding_window_view(signals, samples - order, axis=-1)[..., ::-1, :]
    first_row = signals[..., None, :, order:] @ np.moveaxis(windows, -3, -1)
    products[..., 0, :, :, :] = np.swapaxes(first_row, -3, -2)
    products = products.reshape(*batch, size, size)
    products[..., channels:, :channels] = products[..., :channels, channels:].mT
    head = signals[..., order - 1 :: -1].mT.reshape(*batch, -1)
    tail = signals[..., : -order - 1 : -1].mT.reshape(*batch, -1)
    change = np.stack([head, tail], axis=-1) @ np.stack([head, -tail], axis=-2)
    for row in range(0, size - channels, channels):
        above, below = slice(row, row + channels), slice(row + channels, row + 2 * channels)
        np.add(
            products[..., above, :-channels], change[..., above, :], products[..., below, channels:]
        )
    products /= samples - order
    return products


def reverse_time(products: Array, channels: int) -> Array:
    """The ``lagged_products`` of the same signals played backwards."""
    lags = products.shape[-1] // channels
    blocks = products.reshape(*products.shape[:-2], lags, channels, lags, channels)
    return blocks[..., ::-1, :, ::-1, :].reshape(products.shape)


def solve_mvar(products: Array, channels: int, ridge: float = 0.0) -> Mvar:
    """The model that has these ``lagged_products``."""
    past = _loaded(products[..., channels:, channels:], max(ridge, _FLOOR))
    cross = products[..., channels:, :channels]
    weights = np.asarray(np.linalg.solve(past, cross), np.float64)
    present = _loaded(products[..., :channels, :channels], max(ridge, _FLOOR))
    by_lag = weights.reshape(*weights.shape[:-2], -1, channels, channels).mT
    return Mvar(by_lag, present - cross.mT @ weights)


def _loaded(matrix: Array, share: float) -> Array:
    loaded = matrix.copy()
    diagonal = np.einsum("...ii->...i", loaded)
    diagonal += np.where(diagonal > 0, share * diagonal, np.finfo(float).tiny ** 0.5)
    return loaded
