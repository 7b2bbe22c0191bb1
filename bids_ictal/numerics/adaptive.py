"""Directed flow that changes over time, from models fitted to a sliding window."""

import numpy as np
from numpy.typing import ArrayLike

from bids_ictal.numerics.mvar import centred, lagged_products
from bids_ictal.numerics.transfer import Measure, flow_spectra
from bids_ictal.numerics.types import Array


def adaptive_flow(
    data: ArrayLike,
    order: int,
    frequencies: ArrayLike,
    rate: float,
    *,
    window_s: float = 1.0,
    step_s: float = 0.125,
    measure: Measure = "dtf",
    ridge: float = 0.0,
) -> tuple[Array, Array]:
    """The windows' centres, in seconds from the first sample, and (time, receiver, sender) flow.

    ``data`` is (channel, sample), and the flow is the mean over ``frequencies``. A centred window,
    unlike a Kalman filter, does not show a change late. It should hold several times as many
    samples as there are channels times lags; ``ridge`` steadies one that does not.
    """
    signals = centred(data)
    channels, samples = signals.shape
    length = round(window_s * rate)
    if not 0 < length <= samples or step_s <= 0:
        raise ValueError(
            f"window_s is {window_s:g} and step_s {step_s:g}; both must be positive, "
            f"and the window must fit in the {samples / rate:g} s of data."
        )
    starts = np.arange(0, samples - length + 1, max(1, round(step_s * rate)))
    windows = (lagged_products(centred(signals[:, at : at + length]), order) for at in starts)
    flow = [flow_spectra(w, channels, frequencies, rate, measure, ridge).mean(0) for w in windows]
    return (starts + length / 2) / rate, np.array(flow)
