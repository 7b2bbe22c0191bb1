"""When the first contact deserves ``high`` confidence."""

import numpy as np

from bids_ictal.analyses.outflow.clip import Clip
from bids_ictal.analyses.outflow.drive import Drive, Timing
from bids_ictal.numerics.types import Array

_CLEAR_EVIDENCE = 1.5  # as in ``numerics.onset``; bursts in the background seldom reach it
_CLEAR_HEIGHT = np.log(60)  # a change of state can raise the power at one frequency 40-fold
_STABLE = 0.9
_LEAD = 1.5
_EARLIER_S, _POSSIBLE, _DRIVEN = 0.3, 0.2, 0.25  # a lead in time, a credence, a share of power


def seizure_doubts(clip: Clip, timing: Timing) -> list[str]:
    """Why the signals support no finding, whatever the ranking."""
    doubts = []
    if clip.baseline is None:
        doubts.append("There is no baseline before the mark, so a seizure cannot be confirmed.")
    elif timing.onset is None:
        doubts.append("No contact shows a lasting rise of power that starts near the mark.")
    elif timing.evidence < _CLEAR_EVIDENCE or timing.height < _CLEAR_HEIGHT:
        doubts.append("The rise of power is too brief or faint to be sure of a seizure.")
    if 2 * clip.rank <= len(clip.names):
        doubts.append("So few independent signals cannot tell the contacts apart.")
    return doubts


def forerunner(names: tuple[str, ...], drive: Drive) -> str | None:
    """A contact that may seize before the first one, and is not driven by it.

    Its rise was too low to rank it first, but a quiet onset and a change of state look alike.
    """
    first = drive.ranking.scores.argmax()
    earlier = drive.arrivals < drive.arrivals[first] - _EARLIER_S
    credence = drive.credence * earlier * (drive.ranking.flow[:, first] < _DRIVEN)
    if credence.max() < _POSSIBLE:
        return None
    return names[np.lexsort((drive.arrivals, -credence))[0]]


def ranking_doubts(names: tuple[str, ...], scores: Array, stability: float) -> list[str]:
    """Why the first contact may not be the one."""
    first, second = np.argsort(-scores, kind="stable")[:2]
    if stability < _STABLE:
        return [f"{names[first]} ranks first in only {stability:.0%} of the resamples."]
    if scores[first] < _LEAD * scores[second]:
        return [f"{names[second]} scores nearly as high as {names[first]}."]
    return []
