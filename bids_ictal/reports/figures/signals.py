"""Signals and their spectra over time."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from bids_ictal.numerics.types import Array
from bids_ictal.reports.figures.canvas import (
    HALF,
    INK,
    ORANGE,
    PALETTE,
    VERMILION,
    WIDTH,
    new_figure,
    short,
)

_MOST_TRACES = 40
_TIME = "seconds from the mark"


def traces(
    times: Array,
    signals: Mapping[str, Array],
    window: Sequence[float] | None,
    best: Collection[str],
) -> Any:
    """Signals on one scale; of very many, the ``best`` and an even sample of the others."""
    step = -(-len(signals) // _MOST_TRACES)
    names = [name for index, name in enumerate(signals) if name in best or index % step == 0]
    figure = new_figure(WIDTH, min(max(2.2, 0.8 + 0.15 * len(names)), 7))
    ax = figure.subplots()
    values = np.array([signals[name] - np.nanmedian(signals[name]) for name in names])
    reach = np.nanpercentile(np.abs(values), 99, axis=1)
    spacing = 2 * float(np.percentile(reach, 85 if len(names) > 8 else 100)) or 1.0
    for row, (name, signal) in enumerate(zip(names, values, strict=True)):
        ax.plot(times, signal / spacing - row, lw=0.55, color=VERMILION if name in best else INK)
    ax.set_yticks(-np.arange(len(names)), [short(name) for name in names], size=7.5)
    ax.set(xlim=(times[0], times[-1]), ylim=(-len(names), 1), xlabel=_TIME)
    ax.axvline(0, color=INK, ls="--", lw=1)
    if window:
        ax.axvspan(*window, color=ORANGE, alpha=0.18, lw=0)
    if len(names) < len(signals):
        ax.set_title(f"{len(names)} of {len(signals)} channels", loc="right")
    return figure


def spectrogram(
    times: Array,
    frequencies: Array,
    power_db: Array,
    window: Sequence[float] | None,
    band: Sequence[float] | None,
) -> Any:
    figure = new_figure(WIDTH, 2.4)
    ax = figure.subplots()
    low, high = np.nanpercentile(power_db[np.isfinite(power_db)], [5, 99.8])
    mesh = ax.pcolormesh(times, frequencies, power_db, cmap="viridis", vmin=low, vmax=high)
    ax.set(xlabel=_TIME, ylabel="Hz", xlim=ax.get_xlim(), ylim=ax.get_ylim())
    ax.axvline(0, color="white", ls="--", lw=1)
    if window:
        bottom, top = band or (frequencies[0], frequencies[-1])
        size = (window[1] - window[0], top - bottom)
        ax.add_patch(Rectangle((window[0], bottom), *size, fill=False, ec="white", lw=1.5))
    figure.colorbar(mesh, label="dB", pad=0.01)
    return figure


def courses(times: Array, series: Mapping[str, Array], named: Sequence[str], label: str) -> Any:
    """One line for each series; the ``named`` ones in colour."""
    figure = new_figure(HALF, 3.2)
    ax = figure.subplots()
    for name in series.keys() - set(named):
        ax.plot(times, series[name], color="0.82", lw=0.6)
    dashes = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
    lines = [
        ax.plot(times, series[name], color=colour, ls=dash)[0]
        for name, colour, dash in zip(named, PALETTE, dashes, strict=False)
    ]
    ax.set(xlabel=_TIME, ylabel=label)
    if times[0] <= 0 <= times[-1]:
        ax.axvline(0, color=INK, ls="--", lw=0.8)
    names = [short(name, 14) for name in named[: len(lines)]]
    figure.legend(lines, names, loc="outside upper center", ncols=3, fontsize=8)
    return figure
