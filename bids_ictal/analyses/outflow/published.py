"""Outflow as Jung et al. (2011) compute it: the DTF of one model of all contacts as recorded."""

from dataclasses import replace

import numpy as np

from bids_ictal.analyses.outflow.clip import Clip, Signals
from bids_ictal.analyses.outflow.recipe import (
    Ranking,
    Recipe,
    departures,
    frequencies,
    outflow,
    usable_band,
)
from bids_ictal.numerics import directed_transfer, filters, fit_mvar, select_order
from bids_ictal.numerics.mvar import centred
from bids_ictal.numerics.types import Array

PUBLISHED = Recipe(window=(-2.0, 2.0), band=(8.0, 50.0))
_RATE_HZ = 200.0
_MAX_ORDER = 10


def rank_by_dtf(clip: Clip, recipe: Recipe) -> Ranking:
    return _rank(_prepared(clip, recipe), recipe)


def vary_dtf(clip: Clip, used: Recipe) -> Array:
    """(repeat, contact) scores under the paper's checks: order ±1, and 3.5 to 5 s in place of 4."""
    signals = _prepared(clip, used)
    middle, half = np.mean(used.window), (used.window[1] - used.window[0]) / 2
    variants = [replace(used, order=max((used.order or 1) + step, 1)) for step in (-1, 1)]
    for reach in (max(half * 3.5 / 4, 0.51), half * 4.5 / 4, half * 5 / 4):
        variants.append(replace(used, window=(middle - reach, middle + reach)))
    return np.array([_rank(signals, variant).scores for variant in variants])


def _prepared(clip: Clip, recipe: Recipe) -> Signals:
    margin_s = 2 + (recipe.window[1] - recipe.window[0]) / 8
    start, stop = clip.recorded.fit(recipe.window)
    slow = clip.recorded.between(start - margin_s, stop + margin_s).slowed(_RATE_HZ)
    return replace(slow, data=filters.notch(centred(slow.data), slow.rate, clip.line_frequency))


def _rank(signals: Signals, recipe: Recipe) -> Ranking:
    window, band = signals.fit(recipe.window), usable_band(recipe.band, signals.rate)
    data = signals.between(*window).data
    contacts, samples = data.shape
    most = samples // (contacts + 1)
    order = max(min(recipe.order or select_order(data, _MAX_ORDER), most), 1)
    model = fit_mvar(data, order)
    flow = directed_transfer(model, frequencies(band, contacts), signals.rate).mean(axis=0)
    used = Recipe(window, band, order)
    caveats = departures(recipe, used)
    if samples < 2 * contacts * order:
        caveats.append(f"{samples} samples barely determine a model of {contacts} contacts.")
    return Ranking(outflow(flow), flow, used, tuple(caveats))
