"""Finding QRS complexes, and the fields that follow them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bids_ictal.numerics.types import Array

QRS_BAND = (8.0, 35.0)
_AROUND_S = 0.3
_FEWEST_BEATS = 8
_PULSE_S = (0.35, 1.5)
_MOST_FIELDS = 3


def find_beats(course: Array, rate: float) -> tuple[NDArray[np.intp], float]:
    """The samples of a band-passed course's sharp peaks, and how far they stand out.

    That is 0 unless they come at a pulse's pace for most of the time, which spikes do not.
    """
    course = course * np.sign(np.sum(course**3))
    noise = np.median(np.abs(course)) / 0.6745 + 1e-300
    peaks = signal.find_peaks(course, distance=max(0.3 * rate, 1))[0]
    expected = int(len(course) / rate / _PULSE_S[1])
    if min(expected, len(peaks)) < _FEWEST_BEATS // 2:
        return peaks[:0], 0.0
    height = float(np.median(np.sort(course[peaks])[-expected:]))
    peaks = peaks[course[peaks] > max(0.5 * height, 3 * noise)]
    gaps = np.diff(peaks) / rate
    usual = np.median(gaps) if len(gaps) >= _FEWEST_BEATS else 0.0
    regular_s = gaps[np.abs(gaps - usual) < 0.25 * usual].sum()
    pulse = _PULSE_S[0] < usual < _PULSE_S[1] and regular_s > 0.6 * len(course) / rate
    return peaks, height / noise if pulse else 0.0


def mean_beat(
    pieces: Sequence[NDArray[np.floating]], beats: Sequence[NDArray[np.intp]], rate: float
) -> tuple[Array, int]:
    """The (channel, sample) mean of ±0.3 s around each piece's beats, and how many there were."""
    half = round(_AROUND_S * rate)
    total, count = np.zeros((len(pieces[0]), 2 * half + 1)), 0
    for data, own in zip(pieces, beats, strict=True):
        for beat in own[(own >= half) & (own < data.shape[1] - half)]:
            total += data[:, beat - half : beat + half + 1]
            count += 1
    return total / max(count, 1), count


def cardiac_fields(beat: Array, count: int, covariance: Array) -> Array:
    """The (channel, n) principal components of a mean beat that averaging cannot have left."""
    fields, sizes, courses = np.linalg.svd(beat - beat.mean(axis=1)[:, None], full_matrices=False)
    fields, sizes, courses = fields[:, :_MOST_FIELDS], sizes[:_MOST_FIELDS], courses[:_MOST_FIELDS]
    peaks = sizes * np.abs(courses).max(axis=1)
    left_by_chance = np.einsum("ck,cd,dk->k", fields, covariance, fields) / max(count, 1)
    return fields[:, (peaks**2 > 30 * left_by_chance) & (sizes > 0.05 * sizes[0])]
