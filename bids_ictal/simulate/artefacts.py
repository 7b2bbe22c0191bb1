"""What scalp electrodes pick up beside the brain, in units of the background's amplitude."""

import numpy as np
from scipy import signal

from bids_ictal.numerics.filters import band_pass
from bids_ictal.numerics.types import Array

_EYES_MM = np.array([[-32.0, 62.0, -34.0], [32.0, 62.0, -34.0]])
_MUSCLES_MM = np.array([[78, 5, -15], [75, -35, 0], [35, 75, 25], [45, -95, -35]], float)


def blinks(positions_mm: Array, times: Array, rng: np.random.Generator) -> Array:
    """One every four seconds or so, ten times the background at the forehead."""
    course = np.zeros_like(times)
    for at in rng.uniform(times[0], times[-1], round(np.ptp(times) / 4)):
        phase = np.maximum(times - at, 0) / rng.uniform(0.08, 0.14)
        course += rng.uniform(7, 14) * phase**2 * np.exp(2 - 2 * phase)
    return np.outer(_eye_field(positions_mm, np.array([0, 0.6, 0.8]), rng), course)


def eye_movements(positions_mm: Array, times: Array, rng: np.random.Generator) -> Array:
    """Sideways glances: steps, as an amplifier with a time constant of a second shows them."""
    rate = 1 / (times[1] - times[0])
    glances = np.sort(rng.uniform(times[0], times[-1], round(np.ptp(times) / 2)))
    gaze = rng.normal(0, 3, len(glances) + 1)[np.searchsorted(glances, times)]
    course = signal.lfilter([1, -1], [1, -np.exp(-1 / rate)], band_pass(gaze, rate, None, 12, 2))
    return np.outer(_eye_field(positions_mm, np.array([1.0, 0, 0]), rng), course)


def muscle(positions_mm: Array, times: Array, rng: np.random.Generator) -> Array:
    """Bursts at the temples, forehead and neck, most of them once the seizure (time 0) is on."""
    rate = 1 / (times[1] - times[0])
    data = np.zeros((len(positions_mm), len(times)))
    for place in np.vstack([_MUSCLES_MM, _MUSCLES_MM * [-1, 1, 1]]):
        distances = np.linalg.norm(positions_mm - place - rng.normal(0, 8, 3), axis=1)
        starts = [rng.uniform(times[0], times[-1]), rng.uniform(0, 8)]
        tone = 0.05 + sum(
            rng.uniform(1, 4) * (np.abs(times - at - length) < length)
            for at, length in zip(starts, rng.uniform(0.3, 2.5, 2), strict=True)
        )
        noise = band_pass(rng.standard_normal(len(times)), rate, 20, 90, 1)
        data += np.outer(np.exp((distances.min() - distances) / 15), tone * noise / noise.std())
    return data


def heartbeat(positions_mm: Array, times: Array, rng: np.random.Generator) -> Array:
    """A QRS complex a little more often than every second, as a gradient across the head."""
    beats = times[0] + np.cumsum(rng.normal(0.85, 0.04, round(np.ptp(times) / 0.8)))
    phase = (times[:, None] - beats) / 0.015
    course = ((1 - phase**2) * np.exp(-np.minimum(phase**2, 200) / 2)).sum(axis=1)
    gradient = (positions_mm - positions_mm.mean(axis=0)) @ rng.normal([-1, -0.4, -0.5], 0.2)
    return np.outer(3 * gradient / np.abs(gradient).max(), course)


def _eye_field(positions_mm: Array, moment: Array, rng: np.random.Generator) -> Array:
    offsets = positions_mm[:, None] - _EYES_MM - rng.normal(0, 3, 3)
    squares = (offsets**2).sum(axis=-1) + 20.0**2
    field = (offsets @ (moment + rng.normal(0, 0.1, 3)) / squares**1.5).sum(axis=1)
    return field / np.abs(field).max()
