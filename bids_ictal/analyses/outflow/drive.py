"""The default ranking: trace the seizure's earliest activity back to where it comes from.

A contact's drive is Σᵢ wᵢ·DCᵢⱼ. Directed coherence DCᵢⱼ is the share of contact i's power that
contact j causes, and wᵢ is large where the seizure shows early and clearly. So a loud follower
hands its weight to its driver, while a contact that seizes first and by itself keeps its own.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from bids_ictal.analyses.outflow.clip import Clip, Signals
from bids_ictal.analyses.outflow.recipe import Ranking, Recipe, departures, frequencies, usable_band
from bids_ictal.inputs.records import Span
from bids_ictal.numerics import Mvar, fit_mvar
from bids_ictal.numerics.onset import Onset, find_onset
from bids_ictal.numerics.transfer import power_sent
from bids_ictal.numerics.types import Array

Rows = NDArray[np.intp]

DRIVE = Recipe(window=(-0.5, 4.5), band=(2.0, 115.0))
RIDGE = 0.01
CORE_CONTACTS = 24
_LAG_SPAN_S = 0.035
_AMPLE_RATE_HZ = 195.0  # above this, too little of the usual band is lost to deserve a caveat
_FOLLOW_S = 3.5  # of signal after the latest possible onset, in which a rise can prove lasting
# Arrivals this close count as simultaneous. Later ones lose weight, down to a floor.
_TOGETHER_S, _FADING_S, _LATE_WEIGHT = 0.1, 0.3, 0.03
_ARRIVAL_ERROR_S = 0.1
_OPENING_S = 0.6  # after this, a contact may be loud only because the seizure has spread to it
_LEFT_OUT = 0.15  # share of the core contacts, in each resample


@dataclass(frozen=True)
class Timing:
    """When the seizure shows, in seconds from the mark."""

    onset: float | None  # None when no seizure is seen
    arrivals: Array  # NaN where it is not seen
    evidence: float  # as in ``numerics.onset``; 0 without a baseline
    height: float  # likewise, of the tallest rise that starts near the mark
    seen: Onset | None  # its times are from the mark as well
    under_way: bool = False  # it shows where the search starts, so it may begin before that


@dataclass(frozen=True)
class Drive:
    ranking: Ranking
    whitened: Signals
    core: Rows  # the contacts of the detailed model, most involved first
    model: Mvar  # of the core
    rises: Array  # log ratios of power, over the window
    openings: Array  # the same over the seizure's first moments
    arrivals: Array  # far in the future where no rise is seen
    credence: Array


def time_seizure(clip: Clip, earliest: float, latest: float) -> Timing:
    """Look for the onset between those times."""
    if clip.baseline is None:
        return Timing(None, np.full(len(clip.names), np.nan), 0.0, 0.0, None)
    earliest = max(earliest, clip.earliest)
    signals = clip.signals.between(earliest - 1, latest + _FOLLOW_S)
    origin = signals.start
    seen = find_onset(signals.data, clip.baseline, signals.rate, earliest - origin, latest - origin)
    onset = None if seen.time is None else seen.time + origin
    seen = replace(seen, time=onset, arrivals=seen.arrivals + origin, times=seen.times + origin)
    near = seen.arrivals <= latest
    evidence, height = (float(v[near].max(initial=0)) for v in (seen.evidence, seen.heights))
    under_way = onset is not None and onset <= earliest + _ARRIVAL_ERROR_S
    return Timing(onset, seen.arrivals, evidence, height, seen, under_way)


def rank_by_drive(clip: Clip, timing: Timing, recipe: Recipe) -> Drive:
    """``recipe.window`` is in seconds from the mark."""
    whitened = _whitened(clip)
    rate = whitened.rate
    window, band = whitened.fit(recipe.window), usable_band(recipe.band, rate)
    data = whitened.between(*window).data
    contacts, samples = data.shape
    # One model of all contacts can afford few lags, so a second takes those that matter.
    coarse = fit_mvar(data, int(np.clip(samples / contacts / 5, 1, 4)), ridge=RIDGE)
    if timing.seen and timing.onset is not None:
        start = max(timing.onset, window[0])
        rises = timing.seen.rise(start, window[1]).clip(0.01)
        openings = timing.seen.rise(start, start + _OPENING_S).clip(0.01)
        arrivals, credence = np.nan_to_num(timing.arrivals, nan=1e6), timing.seen.credence
    else:
        # With no rise to go by, what marks a seizure is that it is more predictable than the rest.
        predictable = np.log(data.var(axis=1) + 1e-12) - np.log(coarse.noise_variance)
        rises = openings = (predictable - predictable.min()).clip(0.01)
        arrivals, credence = np.zeros((2, contacts))
    weights = _weights(rises, openings, arrivals, credence)
    flow = _coherence(coarse, band, rate)
    standing = 2 * rankdata(-(weights + _LATE_WEIGHT * rises) @ flow) - 0.5
    standing = np.minimum(standing, rankdata(-rises))
    core = np.argsort(standing, kind="stable")[: min(CORE_CONTACTS, samples // 12)]
    order = recipe.order or max(round(_LAG_SPAN_S * rate), 3)
    model = _core_model(data[core], order)
    flow = _with_core(flow, core, _coherence(model, band, rate))
    used = Recipe(window, band, model.order)
    if recipe.band == DRIVE.band and rate > _AMPLE_RATE_HZ:
        recipe = replace(recipe, band=band)
    ranking = Ranking(weights @ flow, flow, used, tuple(departures(recipe, used)))
    return Drive(ranking, whitened, core, model, rises, openings, arrivals, credence)


def vary_drive(drive: Drive, count: int, rng: np.random.Generator) -> Array:
    """(repeat, contact) scores with another window, order, core and arrivals; NaN if left out."""
    used, signals = drive.ranking.used, drive.whitened
    length_s = used.window[1] - used.window[0]
    # Random numbers are dealt in the order of the scores, so that names and rows do not matter.
    place = np.argsort(np.argsort(-drive.ranking.scores, kind="stable"))
    repeats = np.empty((count, len(place)))
    for scores in repeats:
        start, stop = used.window + length_s * rng.uniform([-0.1, -0.35], [0.2, 0.05])
        order = max(round((used.order or 1) * rng.uniform(0.65, 1.35)), 1)
        left_out, kept = np.split(rng.permutation(drive.core), [int(_LEFT_OUT * len(drive.core))])
        model = _core_model(signals.between(start, stop).data[kept], order)
        flow = _with_core(drive.ranking.flow, kept, _coherence(model, used.band, signals.rate, 25))
        arrivals = drive.arrivals + rng.normal(0, _ARRIVAL_ERROR_S, len(place))[place]
        credence = drive.credence ** (3 ** rng.uniform(-1, 1))
        weights = _weights(drive.rises, drive.openings, arrivals, credence)
        weights[left_out] = 0
        scores[:] = weights @ flow / weights.sum()
        scores[left_out] = np.nan
    return repeats


def sent_both_ways(drive: Drive) -> tuple[float, float]:
    """The score that the first contact has from others, and would have with time reversed.

    A cleaner copy of a rhythm predicts the rest whichever way time runs; a driver only forwards.
    """
    ranking, signals = drive.ranking, drive.whitened
    backwards = signals.between(*ranking.used.window).data[drive.core, ::-1]
    detailed = _coherence(
        _core_model(backwards, drive.model.order), ranking.used.band, signals.rate
    )
    first = ranking.scores.argmax()
    weights = _weights(drive.rises, drive.openings, drive.arrivals, drive.credence)
    weights[first] = 0
    reversed_flow = _with_core(ranking.flow, drive.core, detailed)
    return float(weights @ ranking.flow[:, first]), float(weights @ reversed_flow[:, first])


def _weights(rises: Array, openings: Array, arrivals: Array, credence: Array) -> Array:
    """Each opening rise, as far as it is believed and no believable one comes before it."""
    behind = -np.expm1(-(arrivals[:, None] - arrivals - _TOGETHER_S).clip(0) / _FADING_S)
    earliness = 1 - (behind * credence).max(axis=1)
    weights = _LATE_WEIGHT * rises + openings * credence * earliness
    return weights / weights.sum()


def _whitened(clip: Clip) -> Signals:
    """Each contact through the causal filter that makes its baseline white.

    That leaves the direction of flow as it is. Power at every frequency is then in units of the
    baseline's, so a low-voltage fast discharge counts as much as a slow and large one.
    """
    quiet, order = (clip.signals.data, 1) if clip.baseline is None else (clip.baseline, 4)
    model = fit_mvar(quiet[:, None], order, ridge=1e-5)
    data = clip.signals.data.copy()
    for lag in range(1, order + 1):
        data[:, lag:] -= model.coefficients[:, lag - 1, 0] * clip.signals.data[:, :-lag]
    data[:, :order] = 0
    return replace(clip.signals, data=data / np.sqrt(model.noise_variance))


def _core_model(data: Array, order: int) -> Mvar:
    contacts, samples = data.shape
    return fit_mvar(data, max(min(order, samples // (3 * contacts)), 1), ridge=RIDGE)


def _coherence(model: Mvar, band: Span, rate: float, most: int = 50) -> Array:
    """The share of each receiver's power in the band that each sender causes."""
    hertz = frequencies(band, len(model.noise_variance), most)
    power = power_sent(model, hertz, rate).sum(axis=0)
    return power / power.sum(axis=1, keepdims=True)


def _with_core(flow: Array, core: Rows, detailed: Array) -> Array:
    flow = flow.copy()
    flow[core] = 0
    flow[np.ix_(core, core)] = detailed
    return flow
