"""Where a filter's power crosses a multiple of its baseline, in given and in random segments.

A segment is 13 blocks of baseline and 7 that are searched. Random segments start on a block, so a
stretch of data is imaged once, and each block's sum and maximum serve every segment that holds it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bids_ictal.numerics.beamformer import power
from bids_ictal.numerics.types import Floats

BLOCK_S = 0.1
BASELINE_BLOCKS, SEARCH_BLOCKS = 13, 7
SEGMENT_BLOCKS = BASELINE_BLOCKS + SEARCH_BLOCKS
NEVER = -1
# A tile's output stays in the processor's cache between the product and the sums.
_TILE_POINTS, _TILE_BLOCKS = 512, 40


def _tiles(weights: Floats) -> Iterator[tuple[slice, Floats]]:
    for first in range(0, weights.shape[2], _TILE_POINTS):
        points = slice(first, first + _TILE_POINTS)
        yield points, np.ascontiguousarray(weights[..., points])


def first_crossings(
    weights: Floats, segments: Floats, threshold: float, rise: float = 0.0
) -> NDArray[np.int16]:
    """For each (segment, point), the first sample after the baseline that crosses, or ``NEVER``.

    ``weights`` is (channel, orientation, point) and ``segments`` (segment, channel, sample).
    Samples count from the baseline's end. The power must also be ``rise`` times its own peak,
    which moves the time of a crossing but never whether there is one.
    """
    baseline = segments.shape[2] // SEGMENT_BLOCKS * BASELINE_BLOCKS
    first = np.empty((len(segments), weights.shape[2]), np.int16)
    for points, tile in _tiles(weights):
        for row, segment in enumerate(segments):
            output = power(tile, segment)
            level, peak = threshold * output[:baseline].mean(axis=0), output[baseline:].max(axis=0)
            over = output[baseline:] > np.maximum(level, rise * peak)
            first[row, points] = np.where(peak > level, over.argmax(axis=0), NEVER)
    return first


def sliding_crossings(
    weights: Floats, data: Floats, block: int, threshold: float
) -> NDArray[np.bool_]:
    """Whether each (segment, point) crosses, for the segment that starts on each block of data.

    ``data`` is (channel, sample), and ``block`` a number of samples.
    """
    blocks = data.shape[1] // block
    starts = max(blocks - SEGMENT_BLOCKS + 1, 0)
    crossed = np.empty((starts, weights.shape[2]), bool)
    for points, tile in _tiles(weights) if starts else ():
        sums, peaks = np.empty((2, blocks, tile.shape[2]), tile.dtype)
        for first in range(0, blocks, _TILE_BLOCKS):
            end = min(first + _TILE_BLOCKS, blocks)
            output = power(tile, data[:, first * block : end * block])
            output = output.reshape(end - first, block, -1)
            output.sum(axis=1, out=sums[first:end])
            output.max(axis=1, out=peaks[first:end])
        baseline = sliding_window_view(sums, BASELINE_BLOCKS, axis=0)[:starts].sum(axis=2)
        peak = sliding_window_view(peaks[BASELINE_BLOCKS:], SEARCH_BLOCKS, axis=0).max(axis=2)
        crossed[:, points] = peak > baseline * (threshold / (BASELINE_BLOCKS * block))
    return crossed


def draw_segments(
    available: int, count: int, apart: int, repeats: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """(repeat, count) starts out of ``available``, uniform over all sets that lie ``apart``.

    Overlapping segments would count one crossing twice. Where there is no room they lie closer.
    """
    if available < count:
        return rng.integers(available, size=(repeats, count))
    slack = np.arange(count) * (min(apart, available // count) - 1)
    draws = [rng.choice(available - slack[-1], count, replace=False) for _ in range(repeats)]
    return np.sort(draws, axis=1) + slack


def add_crossings(
    counts: NDArray[np.int16], draws: NDArray[np.intp], crossed: NDArray[np.bool_], first: int
) -> None:
    """Add to (repeat, point) ``counts`` the drawn rows of ``crossed``, whose first is ``first``."""
    for repeat, column in np.argwhere((draws >= first) & (draws < first + len(crossed))):
        counts[repeat] += crossed[draws[repeat, column] - first]


def mean_crossing(first: NDArray[np.int16], median: bool) -> NDArray[np.float64]:
    """Each point's mean or median first crossing over the segments that cross; else NaN."""
    count = np.sum(first != NEVER, axis=0)
    if not median:
        centre = np.sum(first, axis=0, where=first != NEVER) / np.maximum(count, 1)
    else:
        latest_first = -np.sort(-first, axis=0)
        middle = np.maximum([count - 1, count], 0) // 2
        centre = np.take_along_axis(latest_first, middle, axis=0).mean(axis=0)
    return np.where(count > 0, centre, np.nan)
