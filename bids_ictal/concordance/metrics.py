"""Measures of agreement. One that is undefined for its input raises ``Undefined``."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from bids_ictal.numerics.types import Mask

EDGE_MM = 2.5  # half a step of the source grid: no source can be placed more finely
NEAR_MM = 15.0


class Undefined(Exception):
    """Says, in a sentence, why there is no value."""


def grade(distance_mm: float) -> str:
    return "++" if distance_mm <= EDGE_MM else "+" if distance_mm <= NEAR_MM else "-"


def auc(scores: NDArray[np.floating], positive: Mask) -> float:
    """The chance that a positive outscores a negative, ties counting half. NaN scores last."""
    count = int(positive.sum())
    if count in (0, positive.size):
        share = "None" if count == 0 else "All"
        raise Undefined(f"{share} of the places analysed are in the reference.")
    if np.isnan(scores).all():
        raise Undefined("The measure could not be computed for this event.")
    ranks = rankdata(np.where(np.isnan(scores), -np.inf, scores))
    return float((ranks[positive].mean() - (count + 1) / 2) / (positive.size - count))


def overlap(zone: Mask, reference: Mask) -> float:
    _require_both(zone, reference)
    return float((zone & reference).sum() / zone.sum())


def dice(zone: Mask, reference: Mask) -> float:
    _require_both(zone, reference)
    return float(2 * (zone & reference).sum() / (zone.sum() + reference.sum()))


def kappa(first: Mask, second: Mask) -> float:
    """Cohen's κ. Where either side never varies the formula gives 0 whatever the other does."""
    for name, marks in (("analysis", first), ("reference", second)):
        if marks.all() or not marks.any():
            raise Undefined(f"The {name} marks {'every' if marks.any() else 'no'} counted segment.")
    chance = first.mean() * second.mean() + (1 - first.mean()) * (1 - second.mean())
    return float(((first == second).mean() - chance) / (1 - chance))


def _require_both(zone: Mask, reference: Mask) -> None:
    for name, mask in (("analysis' zone", zone), ("reference", reference)):
        if not mask.any():
            raise Undefined(f"The {name} is empty.")
