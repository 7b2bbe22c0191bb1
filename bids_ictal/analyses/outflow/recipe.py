"""The window, band and order that one ranking uses."""

from dataclasses import dataclass

import numpy as np

from bids_ictal.errors import NotPossible
from bids_ictal.inputs.records import Span
from bids_ictal.numerics.types import Array


@dataclass(frozen=True)
class Recipe:
    window: Span
    band: Span
    order: int | None = None


@dataclass(frozen=True)
class Ranking:
    """Each contact's score, with the flow and the settings behind it."""

    scores: Array
    flow: Array  # (receiver, sender)
    used: Recipe  # as the data allowed, with the window in seconds from the mark
    caveats: tuple[str, ...]


def usable_band(band: Span, rate: float) -> Span:
    highest = 0.45 * rate
    if band[0] >= highest:
        raise NotPossible(
            f"The band starts at {band[0]:g} Hz, and signals at {rate:.0f} Hz hold nothing above "
            f"{highest:.0f} Hz; set a lower band."
        )
    return band[0], min(band[1], highest)


def frequencies(band: Span, contacts: int, most: int = 50) -> Array:
    """About 1 Hz apart, up to ``most``. Each costs an inverse, so a large model gets fewer."""
    most = min(most, 50 if contacts <= 128 else 24 if contacts <= 256 else 12)
    return np.linspace(*band, int(np.clip(band[1] - band[0] + 1, 5, most)))


def departures(wanted: Recipe, used: Recipe) -> list[str]:
    """A caveat for each way in which the data did not allow what was wanted."""
    notes = []
    length_s = used.window[1] - used.window[0]
    if length_s < wanted.window[1] - wanted.window[0] - 0.55:
        notes.append(f"The window is shortened to {length_s:.1f} s by an end of the signal.")
    if used.band[1] < 0.89 * wanted.band[1]:
        notes.append(f"The band is cut at {used.band[1]:.0f} Hz by the sampling rate.")
    if wanted.order and used.order != wanted.order:
        notes.append(f"The order is lowered to {used.order}, the most that the window allows.")
    return notes


def outflow(flow: Array) -> Array:
    """The mean flow from each contact to every other; of the transpose, its inflow."""
    return (flow.sum(axis=0) - flow.diagonal()) / (len(flow) - 1)
