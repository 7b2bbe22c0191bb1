"""The epileptogenicity index (Bartolomei, Chauvel and Wendling 2008)."""

import numpy as np
from scipy import signal

from bids_ictal.numerics.types import Array

SLOW_HZ, FAST_HZ = (3.5, 12.4), (12.4, 97.0)  # theta and alpha; beta and gamma
WINDOW_S, STEP_S = 1.0, 0.25
_DELAY_S, _HORIZON_S = 1.0, 5.0  # the paper's τ and H


def energy_ratio(data: Array, rate: float) -> Array:
    """(channel, frame) energy of the fast bands over that of the slow ones, every ``STEP_S``."""
    length = round(WINDOW_S * rate)
    hertz, _, power = signal.spectrogram(data, rate, "hann", length, length - round(STEP_S * rate))
    slow, fast = (power[:, (hertz >= a) & (hertz < b)].sum(axis=1) for a, b in (SLOW_HZ, FAST_HZ))
    return fast / np.maximum(slow, np.finfo(float).tiny)


def epileptogenicity_index(ratio: Array, bias: float = 0.5, threshold: float = 15.0) -> Array:
    """From 0 to 1 for each row of an ``energy_ratio``: how early and how far it rises.

    The Page-Hinkley test, with ``bias`` ν and ``threshold`` λ, gives each channel's time of change.
    The index is the ratio's sum over the next 5 s, divided by 1 s plus the delay after the first
    channel's change. It is 0 for a channel without a change.
    """
    frames = np.arange(ratio.shape[1])
    drift = (ratio - ratio.cumsum(axis=1) / (frames + 1) - bias).cumsum(axis=1)
    alarms = drift - np.minimum.accumulate(drift, axis=1) > threshold
    changed = alarms.any(axis=1)
    if not changed.any():
        return np.zeros(len(ratio))
    change = np.where(frames <= alarms.argmax(axis=1)[:, None], drift, np.inf).argmin(axis=1)
    since = (frames - change[:, None]) * STEP_S
    energy = (ratio * ((since >= 0) & (since <= _HORIZON_S))).sum(axis=1) * changed
    index = energy / ((change - change[changed].min()).clip(0) * STEP_S + _DELAY_S)
    return index / index.max()
