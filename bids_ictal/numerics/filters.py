"""Zero-phase filters and resampling along the last axis. Frequencies and rates are in Hz."""

from fractions import Fraction

import numpy as np
from scipy import signal

from bids_ictal.numerics.types import Array


def band_pass(
    data: Array, rate: float, low: float | None, high: float | None, order: int = 4
) -> Array:
    """A Butterworth filter, run both ways. An edge that is None, 0 or at Nyquist is left open."""
    sections = []
    if low:
        sections.append(signal.butter(order, low, "highpass", fs=rate, output="sos"))
    if high and high < 0.49 * rate:
        sections.append(signal.butter(order, high, "lowpass", fs=rate, output="sos"))
    if not sections:
        return data
    settling_s = 3 / (low or high or rate)
    return _both_ways(np.vstack(sections), data, round(settling_s * rate))


def notch(data: Array, rate: float, line: float | None, width: float = 2.0) -> Array:
    """Remove ``line`` and its harmonics under Nyquist; ``data`` as it is if ``line`` is None."""
    harmonics = np.arange(line, rate / 2 - width / 2, line) if line else np.empty(0)
    if not len(harmonics):
        return data
    # A narrow filter rings at the ends of a short clip, unless the steady hum is taken out first.
    phases = 2 * np.pi * np.outer(harmonics, np.arange(data.shape[-1])) / rate
    hum = np.linalg.qr(np.vstack([np.cos(phases), np.sin(phases)]).T).Q
    steady = (data - data.mean(axis=-1, keepdims=True)) @ hum @ hum.T
    sections = [np.concatenate(signal.iirnotch(f, f / width, fs=rate)) for f in harmonics]
    return _both_ways(np.array(sections), data - steady, round(rate / width))


def resample(data: Array, rate: float, target: float) -> tuple[Array, float]:
    """The data at about ``target`` Hz, and their exact new rate. Slower data stay as they are.

    The first sample keeps its time.
    """
    if rate <= target:
        return data, rate
    ratio = 1 / Fraction(rate / target).limit_denominator(25)
    up, down = ratio.numerator, ratio.denominator
    # An offset is left out, since the filter's phases pass it unequally and make a tone of it.
    offset = data.mean(axis=-1, keepdims=True)
    resampled = signal.resample_poly(data - offset, up, down, axis=-1, padtype="antireflect")
    return resampled + offset, rate * up / down


def _both_ways(sections: Array, data: Array, padding: int) -> Array:
    return signal.sosfiltfilt(
        sections, data, padtype="even", padlen=min(padding, data.shape[-1] - 1)
    )
