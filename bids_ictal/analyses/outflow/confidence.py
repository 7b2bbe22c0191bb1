"""When the first contact deserves ``high`` confidence."""

import numpy as np

from bids_ictal.analyses.outflow.clip import Clip
from bids_ictal.analyses.outflow.drive import Drive, Timing, sent_both_ways
from bids_ictal.numerics.types import Array

_CLEAR_EVIDENCE = 1.5  # as in ``numerics.onset``; bursts in the background seldom reach it
_CLEAR_HEIGHT = np.log(60)  # a change of state can raise the power at one frequency 40-fold
_AMPLE_BASELINE_S = 5.0  # a shorter one has seen less of what the background can do
_AHEAD_S, _IRREVERSIBLE = 0.2, 2.0  # a lead in time, and the flow over its time-reversed twin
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
    elif timing.evidence < _CLEAR_EVIDENCE or timing.height < _height_needed(clip.baseline_s):
        doubts.append("The rise of power is too brief or faint to be sure of a seizure.")
    if 2 * clip.rank <= len(clip.names):
        doubts.append("So few independent signals cannot tell the contacts apart.")
    return doubts


def _height_needed(baseline_s: float) -> float:
    return float(_CLEAR_HEIGHT + 2 * np.log(max(_AMPLE_BASELINE_S / baseline_s, 1)))


def leads(drive: Drive) -> bool:
    """Whether the first contact is ahead of the others in time, or in the direction of flow."""
    first = drive.ranking.scores.argmax()
    others = np.delete(drive.arrivals, first)[np.delete(drive.credence, first) > _POSSIBLE]
    if others.min(initial=np.inf) >= drive.arrivals[first] + _AHEAD_S:
        return True
    forwards, backwards = sent_both_ways(drive)
    return forwards > _IRREVERSIBLE * backwards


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
