"""What researchers compare outflow with. Each gives a value for every contact, NaN if it cannot."""

import numpy as np
from scipy import signal

from bids_ictal.analyses.outflow.clip import Clip
from bids_ictal.inputs.records import Span
from bids_ictal.numerics import filters
from bids_ictal.numerics.epileptogenicity import WINDOW_S, energy_ratio, epileptogenicity_index
from bids_ictal.numerics.fragility import fragility
from bids_ictal.numerics.mvar import centred
from bids_ictal.numerics.types import Array

_POWER_HZ = (8.0, 50.0)
_INDEX_LEAD_S = 5.0
_FRAGILITY_S = 0.25


def power_rise(clip: Clip, window: Span) -> Array:
    """8–50 Hz power in the window over that of the baseline, in dB."""
    if clip.baseline is None:
        return np.full(len(clip.names), np.nan)
    rate = clip.signals.rate

    def power(data: Array) -> Array:
        hertz, density = signal.welch(data, rate, nperseg=int(rate / 2))
        return density[:, (hertz >= _POWER_HZ[0]) & (hertz <= _POWER_HZ[1])].mean(axis=1) + 1e-30

    return 10 * np.log10(power(clip.signals.between(*window).data) / power(clip.baseline))


def epileptogenicity(clip: Clip) -> Array:
    signals = clip.signals.between(clip.earliest, clip.signals.span[1])
    if clip.baseline is None or signals.data.shape[1] < 2 * WINDOW_S * signals.rate:
        return np.full(len(clip.names), np.nan)
    lead = clip.baseline[:, -round(_INDEX_LEAD_S * signals.rate) :]
    ratio = np.hstack([energy_ratio(data, signals.rate) for data in (lead, signals.data)])
    # Bias and threshold are commonly set by eye for each seizure. Here they follow the ratio's
    # usual level, and the threshold is lowered until some contact changes.
    usual = float(np.median(energy_ratio(clip.baseline, signals.rate)))
    for threshold in (15, 5, 1.5):
        index = epileptogenicity_index(ratio, bias=usual / 2, threshold=threshold * usual)
        if index.any():
            break
    return index


def mean_fragility(clip: Clip, window: Span) -> Array:
    """The mean over half-overlapping 250 ms windows; longer and fewer ones for many contacts."""
    recorded = clip.recorded.between(*window)
    data = filters.notch(centred(recorded.data), recorded.rate, clip.line_frequency)
    data = data / max(data.std(), 1e-30)
    contacts, samples = data.shape
    length = max(round(_FRAGILITY_S * recorded.rate), 2 * contacts)
    if length > samples or contacts < 3:
        return np.full(contacts, np.nan)
    data -= data.mean(axis=0)
    count = min(2 * samples // length - 1, max(round(40 * (64 / contacts) ** 2), 1))
    starts = np.linspace(0, samples - length, count).astype(int)
    angles = 16 if contacts <= 256 else 8
    return np.mean([fragility(data[:, at : at + length], angles) for at in starts], axis=0)
