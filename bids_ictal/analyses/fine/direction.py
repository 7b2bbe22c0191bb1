"""Which source leads: the one that starts first or, when they start together, that drives."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from bids_ictal.inputs.records import Span
from bids_ictal.numerics.mvar import centred, lagged_products, reverse_time
from bids_ictal.numerics.phase_slope import phase_slope_index
from bids_ictal.numerics.transfer import flow_spectra
from bids_ictal.numerics.types import Array

_LEAKAGE = 0.15  # this share of a waveform's power may be another source's
_TIMING_S = 0.08  # a rise is not a step, and cannot be timed more finely
_SURE_TIMING, _SURE_FLOW = 7.0, 4.5  # the most that either counts for, in standard errors
_JACKKNIFE_BLOCKS = 8


@dataclass(frozen=True)
class Precedence:
    starts: NDArray[np.intp]  # (source,): the sample at which each rises
    timing: Array  # (source, source): standard errors by which the row starts before the column
    flow: Array  # likewise, by which it drives the column

    @property
    def leads(self) -> Array:
        return self.timing + self.flow

    def log_odds(self, ictal: Array) -> Array:
        """For each source, that it is ictal and leads all the others that are.

        ``ictal`` is the probability that each belongs to the seizure.
        """
        ahead = 1 - ictal + ictal * special.ndtr(self.leads)
        np.fill_diagonal(ahead, 1)
        return np.log(ictal) + np.log(ahead + 1e-300).sum(axis=1)


def frequencies_in(band: Span) -> Array:
    return np.linspace(*band, 20)


def rise_times(waveforms: Array, rate: float, bandwidth_hz: float, expected: int) -> Array:
    """(source, sample) probabilities of the moment at which each waveform's variance steps up.

    The waveforms have noise of variance 1. The seizure was seen to start at sample ``expected``.
    """
    power = waveforms**2
    leakage = _LEAKAGE * power[:, expected:].mean(axis=1, keepdims=True)
    power = (power + leakage) / (1 + leakage)
    left = np.arange(power.shape[1], 0, -1)
    level = np.maximum(np.cumsum(power[:, ::-1], axis=1)[:, ::-1] / left, 1)
    evidence = left * (level - 1 - np.log(level)) * bandwidth_hz / rate
    evidence[:, : max(0, expected - round(rate / 2))] -= 3
    probabilities = special.softmax(evidence, axis=1)
    return ndimage.gaussian_filter1d(probabilities, _TIMING_S * rate, axis=1, truncate=6)


def net_flow(waveforms: Array, order: int, band: Span, rate: float) -> Array:
    """Standard errors by which the row sends the column more than it receives from it.

    The measure is directed coherence: the DTF, made independent of each waveform's gain.
    The same for the waveforms played backwards is taken off: leakage and unequal noise, which
    make a loud follower look like the driver, do not change with the direction of time.
    """
    count, samples = waveforms.shape
    signals = centred(waveforms)
    edges = np.linspace(order, samples, _JACKKNIFE_BLOCKS + 1).astype(int)
    blocks = np.array(
        [lagged_products(signals[:, a - order : b], order) for a, b in pairwise(edges)]
    )
    products = (blocks.sum(axis=0) - blocks) / (len(blocks) - 1)
    forward, backward = (
        flow_spectra(p, count, frequencies_in(band), rate, "dc").mean(axis=-3)
        for p in (products, reverse_time(products, count))
    )
    net = (forward - backward).mT - (forward - backward)
    return net.mean(axis=0) / (np.sqrt(len(blocks) - 1) * net.std(axis=0) + 1e-3)


def phase_slopes(waveforms: Array, band: Span, rate: float) -> Array:
    segment_s = min(0.5, waveforms.shape[1] / rate / 4)
    return phase_slope_index(waveforms, rate, band, segment_s=segment_s)


def precedence(rises: Array, waveforms: Array, order: int, band: Span, rate: float) -> Precedence:
    """Weigh ``rise_times`` with the flow among the (source, sample) waveforms of the window."""
    cumulative = np.cumsum(rises, axis=1)
    starts = np.argmax(cumulative >= 0.5, axis=1)
    if len(rises) == 1:
        return Precedence(starts, np.zeros((1, 1)), np.zeros((1, 1)))
    earlier = np.clip((cumulative - rises / 2) @ rises.T, 1e-12, 1 - 1e-12)
    timing = np.clip(special.ndtri(earlier), -_SURE_TIMING, _SURE_TIMING)
    slope = phase_slopes(waveforms, band, rate).T
    flow = (net_flow(waveforms, order, band, rate) + slope) / np.sqrt(2)
    # Noise alone gives about one standard error, and says nothing of the direction.
    flow = np.sign(flow) * np.clip(np.abs(flow) - 0.7, 0, _SURE_FLOW)
    return Precedence(starts, timing, flow)
