"""Directed flow between the channels of an MVAR model.

Every measure is (..., frequency, receiver, sender). Frequencies and rates are in Hz.
"""

from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bids_ictal.numerics.mvar import Mvar, centred, lagged_products, solve_mvar
from bids_ictal.numerics.types import Array

Complex = NDArray[np.complex128]
Measure = Literal["dtf", "dc", "pdc", "granger"]


def transfer_function(model: Mvar, frequencies: ArrayLike, rate: float) -> Complex:
    """H(f) = (I − Σₖ Aₖ exp(−2πi·f·k/rate))⁻¹, from innovations to signals."""
    return _inverse(_whitening_filter(model, frequencies, rate))


def directed_transfer(model: Mvar, frequencies: ArrayLike, rate: float) -> Array:
    """The DTF, |Hᵢⱼ|² / Σₘ |Hᵢₘ|². Rows sum to 1. It depends on each channel's gain."""
    return _shares(_squared(transfer_function(model, frequencies, rate)), axis=-1)


def directed_coherence(model: Mvar, frequencies: ArrayLike, rate: float) -> Array:
    """σⱼ² |Hᵢⱼ|² / Σₘ σₘ² |Hᵢₘ|²: the share of a receiver's power that each sender causes."""
    return _shares(power_sent(model, frequencies, rate), axis=-1)


def power_sent(model: Mvar, frequencies: ArrayLike, rate: float) -> Array:
    """σⱼ² |Hᵢⱼ|²: the power that each sender causes, in the receiver's unit squared."""
    gain = _squared(transfer_function(model, frequencies, rate))
    return gain * model.noise_variance[..., None, None, :]


def partial_directed_coherence(model: Mvar, frequencies: ArrayLike, rate: float) -> Array:
    """Squared generalised PDC: direct flow alone, whatever the channels' gain. Columns sum to 1."""
    direct = _squared(_whitening_filter(model, frequencies, rate))
    return _shares(direct / model.noise_variance[..., None, :, None], axis=-2)


def pairwise_granger(data: ArrayLike, order: int, frequencies: ArrayLike, rate: float) -> Array:
    """|Hᵢⱼ|², not normalised, of a separate model for each pair of channels. The diagonal is 0.

    ``data`` is (..., channel, sample).
    """
    signals = centred(data)
    products = lagged_products(signals, order)
    return flow_spectra(products, signals.shape[-2], frequencies, rate, "granger")


def flow_spectra(
    products: Array,
    channels: int,
    frequencies: ArrayLike,
    rate: float,
    measure: Measure,
    ridge: float = 0.0,
) -> Array:
    """Any of the measures, by name, from the signals' ``lagged_products``."""
    if measure == "granger":
        return _pairwise_gain(products, channels, frequencies, rate, ridge)
    named = {"dtf": directed_transfer, "dc": directed_coherence, "pdc": partial_directed_coherence}
    if measure not in named:
        raise ValueError(f"measure is {measure!r}; it must be 'dtf', 'dc', 'pdc' or 'granger'.")
    return named[measure](solve_mvar(products, channels, ridge), frequencies, rate)


def _pairwise_gain(
    products: Array, channels: int, frequencies: ArrayLike, rate: float, ridge: float
) -> Array:
    flow = np.zeros((*products.shape[:-2], np.size(frequencies), channels, channels))
    for first, second in combinations(range(channels), 2):
        rows = np.flatnonzero(np.isin(np.arange(products.shape[-1]) % channels, (first, second)))
        model = solve_mvar(products[..., rows[:, None], rows], 2, ridge)
        gain = _squared(transfer_function(model, frequencies, rate))
        flow[..., first, second], flow[..., second, first] = gain[..., 0, 1], gain[..., 1, 0]
    return flow


def _whitening_filter(model: Mvar, frequencies: ArrayLike, rate: float) -> Complex:
    *batch, order, channels, _ = model.coefficients.shape
    hertz = np.atleast_1d(np.asarray(frequencies, dtype=float))
    if not (np.abs(hertz) <= rate / 2).all():
        raise ValueError(f"frequencies must not exceed {rate / 2:g} Hz, which is half the rate.")
    phasors = -np.exp(-2j * np.pi * np.outer(np.arange(1, order + 1), hertz) / rate)
    # One real product for the whole stack; each entry's spectra then lie together in memory.
    weights = np.moveaxis(model.coefficients, (-2, -1), (0, 1)).reshape(-1, order)
    entries = (weights @ phasors.view(float)).view(complex).reshape(channels, channels, *batch, -1)
    entries[range(channels), range(channels)] += 1
    return np.moveaxis(entries, (0, 1), (-2, -1))


def _inverse(matrices: Complex) -> Complex:
    """Surrogates need many tiny inverses, for which cofactors are far faster than LAPACK calls."""
    size = matrices.shape[-1]
    if size not in (2, 3):
        return np.asarray(np.linalg.inv(matrices), np.complex128)
    m = np.moveaxis(matrices, (-2, -1), (0, 1))
    if size == 2:
        adjugate = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
    else:
        adjugate = np.empty(m.shape, complex)
        for i, j in np.ndindex(3, 3):
            adjugate[j, i] = m[i - 2, j - 2] * m[i - 1, j - 1] - m[i - 2, j - 1] * m[i - 1, j - 2]
    adjugate *= 1 / (m[0] * adjugate[:, 0]).sum(axis=0)
    return np.moveaxis(adjugate, (0, 1), (-2, -1))


def _squared(values: Complex) -> Array:
    return values.real**2 + values.imag**2


def _shares(power: Array, axis: int) -> Array:
    return power / power.sum(axis=axis, keepdims=True)
