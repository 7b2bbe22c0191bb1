"""When each channel leaves its baseline, and so when a seizure starts and whether there is one."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from bids_ictal.numerics.mvar import centred
from bids_ictal.numerics.types import Array

MIN_BASELINE_S = 1.5
_BAND_EDGES_HZ = (2, 4.5, 9, 18, 36, 64, 115)
_FRAME_S = 1 / 32
_SMOOTHING_FRAMES = 11  # a third of a second: it bridges the spikes of a 3 Hz discharge
_SETTLING_FRAMES = 16
# Background power drifts more than a short baseline shows: this over its length in seconds is
# added to the variance of log power.
_UNSEEN_DRIFT = 2.0
_SD_OF_LARGEST = 0.6  # of six standard normal values, one for each band
# A frame counts towards a rise beyond this many SDs. It counts for no more beyond the ceiling,
# so that a loud spike cannot outweigh a quiet discharge that lasts.
_RAISED_SD, _CEILING_SD = 1.75, 4.0
# The equivalent of this long at the ceiling is a lasting rise, which a spike does not give.
_LASTING_S = 1.2
# A change of state raises power for seconds too, but less than a seizure. So a rise is believed by
# how far its height falls short of the tallest or of this log ratio, whichever is lower.
_TALL, _SHORTFALL = 3.5, (0.1, 1.0)
_SPECTRUM_S, _SPECTRUM_FRAMES = 0.5, 4  # a spectrum's length, and the step between two


@dataclass(frozen=True)
class Onset:
    """What ``find_onset`` saw. Times are seconds from the first sample of the data."""

    time: float | None  # None when no channel shows a lasting rise
    arrivals: Array  # (channel,): when its rise starts; NaN without a lasting one
    evidence: Array  # (channel,): the size of its rise, where 1 is the least that counts as lasting
    heights: Array  # (channel,): the mean log ratio at its most raised frequency since then, or 0
    credence: Array  # (channel,): from 0 to 1, how far that height is a seizure's
    times: Array  # (frame,)
    ratios: Array  # (band, channel, frame): power over the baseline's mean

    def rise(self, start: float, stop: float) -> Array:
        """Each channel's log ratio of power between these times, in the band that rises most."""
        first = min(int(np.searchsorted(self.times, start)), len(self.times) - 1)
        end = max(int(np.searchsorted(self.times, stop)), first + 1)
        return np.log(self.ratios[..., first:end].mean(axis=-1).max(axis=0))


def find_onset(data: Array, baseline: Array, rate: float, earliest: float, latest: float) -> Onset:
    """The first lasting rise of power in any band that starts between ``earliest`` and ``latest``.

    ``data`` and ``baseline`` are (channel, sample), at one gain. The data should go on for 3 s or
    so after ``latest``, and the baseline should last 5 s or more. A rise that is already under way
    at ``earliest`` starts there.
    """
    if baseline.shape[1] < MIN_BASELINE_S * rate - 1:
        raise ValueError(f"The baseline must last at least {MIN_BASELINE_S:g} s.")
    hop = max(1, round(_FRAME_S * rate))
    quiet = _log_power(baseline, rate, hop)[..., _SETTLING_FRAMES:]
    middle, spread = _typical(quiet)
    spread = np.sqrt(spread**2 + _UNSEEN_DRIFT * rate / baseline.shape[1])
    power = _log_power(data, rate, hop)
    ratios = np.exp(power) / np.exp(quiet).mean(axis=-1, keepdims=True)
    level = ((power - middle) / spread).max(axis=0)
    middle, spread = _typical(((quiet - middle) / spread).max(axis=0))
    deviation = (level - middle) / np.maximum(spread, _SD_OF_LARGEST)
    times = np.arange(deviation.shape[1]) * hop / rate
    first = min(int(np.searchsorted(times, earliest)), len(times) - 1)
    capped = deviation[:, first:].clip(0, _CEILING_SD)
    sums = _best_stretches(capped - _RAISED_SD)[1]
    evidence = sums * hop / rate / (_CEILING_SD - _RAISED_SD) / _LASTING_S
    # Pauses cost more here, so that a spike shortly before the seizure is not joined to it.
    plateau = np.quantile(capped, 0.75, axis=1, keepdims=True)
    gain = capped - np.maximum(0.7 * plateau, _RAISED_SD)
    starts = _best_stretches(np.where(gain < 0, 2 * gain, gain))[0]
    arrivals = np.where(evidence >= 1, times[first + starts], np.nan)
    heights = _heights(data, baseline, rate, _SPECTRUM_FRAMES * hop, arrivals)
    in_reach = (arrivals <= latest) & (evidence >= evidence.max() / 2)
    if not in_reach.any():
        return Onset(None, arrivals, evidence, heights, np.zeros(len(data)), times, ratios)
    tallest = min(heights[in_reach].max(), _TALL)
    credence = np.interp(tallest - heights, _SHORTFALL, (1, 0)) * np.isfinite(arrivals)
    time = float(arrivals[in_reach & (credence >= 0.5)].min(initial=latest))
    return Onset(time, arrivals, evidence, heights, credence, times, ratios)


def _log_power(data: Array, rate: float, hop: int) -> Array:
    """(band, channel, frame). Every filter is causal, so a loud discharge never seems early."""
    edges = [edge for edge in _BAND_EDGES_HZ if edge < 0.4 * rate]
    edges += [0.45 * rate] if len(edges) < len(_BAND_EDGES_HZ) else []
    signals = centred(data)
    frames = signals.shape[1] // hop
    power = []
    for band in pairwise(edges):
        passed = signal.sosfilt(signal.butter(2, band, "bandpass", fs=rate, output="sos"), signals)
        power.append((passed[:, : frames * hop] ** 2).reshape(-1, frames, hop).mean(axis=-1))
    weights = np.full(_SMOOTHING_FRAMES, 1 / _SMOOTHING_FRAMES)
    smooth = ndimage.correlate1d(np.array(power), weights, origin=_SMOOTHING_FRAMES // 2)
    return np.log(smooth + 1e-100)


def _heights(data: Array, baseline: Array, rate: float, step: int, arrivals: Array) -> Array:
    """A discharge is narrow at any moment, so bins of 2 Hz show it far taller than a band does."""
    length = round(_SPECTRUM_S * rate)
    hertz = fft.rfftfreq(length, 1 / rate)
    kept = (hertz > 1) & (hertz <= min(_BAND_EDGES_HZ[-1], 0.45 * rate))
    taper = signal.get_window("hann", length)

    def spectra(trace: Array) -> Array:
        frames = sliding_window_view(trace - trace.mean(), length)[::step]
        return np.abs(fft.rfft(frames * taper)[:, kept]) ** 2 + 1e-100

    heights = np.zeros(len(data))
    for row in np.flatnonzero(np.isfinite(arrivals)):
        since = data[row, min(round(arrivals[row] * rate), data.shape[1] - length) :]
        heights[row] = np.log((spectra(since) / spectra(baseline[row]).mean(axis=0)).max(1)).mean()
    return heights


def _typical(values: Array) -> tuple[Array, Array]:
    """Each channel's median and upper spread. A short baseline can make a spread seem small, so
    none is taken to be under that of the median channel."""
    middle, upper = np.quantile(values, [0.5, 0.84], axis=-1, keepdims=True)
    spread = upper - middle
    return middle, np.maximum(spread, np.median(spread, axis=-2, keepdims=True)) + 1e-6


def _best_stretches(gain: Array) -> tuple[Array, Array]:
    """For each row, the first frame and the sum of the stretch with the largest sum (Page 1954)."""
    total = np.pad(gain.cumsum(axis=1), [(0, 0), (1, 0)])
    climb = total - np.minimum.accumulate(total, axis=1)
    before_peak = np.arange(total.shape[1]) <= climb.argmax(axis=1, keepdims=True)
    starts = np.where(before_peak, total, np.inf).argmin(axis=1)
    return starts.clip(max=gain.shape[1] - 1), climb.max(axis=1)
