"""Rankings and estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from bids_ictal.numerics.types import Array
from bids_ictal.reports.figures.canvas import BLUE, HALF, INK, VERMILION, new_figure, short


def ranking(
    names: Sequence[str], scores: Array, confident: Sequence[bool], intervals: Sequence[str]
) -> Any:
    figure = new_figure(HALF, 4)
    ax = figure.subplots()
    rows = -np.arange(len(names))
    colours = [VERMILION if sure else BLUE for sure in confident]
    bars = ax.barh(
        rows, scores, color=colours, hatch=["//" if s else "" for s in confident], ec="white"
    )
    ax.bar_label(bars, intervals, padding=3, size=7)
    ax.set_yticks(rows, [short(name, 16) for name in names], size=8)
    ax.set_xlabel("score")
    ax.margins(x=0.2, y=0.01)
    return figure


def agreement(names: Sequence[str], ranks: Array, of: int) -> Any:
    """``ranks`` is (contact, seizure), NaN where a contact was not analysed."""
    figure = new_figure(HALF, 4)
    ax = figure.subplots()
    image = ax.imshow(ranks, cmap="cividis_r", norm=LogNorm(1, max(of, 2)), aspect="auto")
    if ranks.shape[1] <= 12:
        for (row, column), rank in np.ndenumerate(ranks):
            colour = INK if not rank > of**0.5 else "white"
            text = "–" if np.isnan(rank) else f"{rank:.0f}"
            ax.text(column, row, text, ha="center", va="center", size=7.5, color=colour)
    ticks = np.arange(0, ranks.shape[1], -(-ranks.shape[1] // 15))
    ax.set_xticks(ticks, ticks + 1)
    ax.set_yticks(range(len(names)), [short(name, 16) for name in names], size=8)
    ax.set_xlabel("seizures, in the order below")
    figure.colorbar(image, label="rank", shrink=0.7, format="%d")
    return figure


def intervals(
    labels: Sequence[str],
    estimates: Array,
    unit: str,
    limits: tuple[float, float | None],
    guide: float | None,
) -> Any:
    """``estimates`` is (row, 3): the value, and the two ends of its interval."""
    figure = new_figure(HALF, 0.75 + 0.24 * len(labels))
    ax = figure.subplots()
    rows = -np.arange(len(labels))
    ax.hlines(rows, estimates[:, 1], estimates[:, 2], color=BLUE, lw=2)
    ax.plot(estimates[:, 0], rows, "o", color=VERMILION, clip_on=False, zorder=3)
    if guide is not None:
        ax.axvline(guide, color="0.5", ls=":", lw=1)
    ax.set_yticks(rows, [short(label, 36) for label in labels], size=8)
    ax.set(xlabel=unit, ylim=(-len(labels) + 0.4, 0.6))
    ax.set_xlim(*limits)
    return figure
