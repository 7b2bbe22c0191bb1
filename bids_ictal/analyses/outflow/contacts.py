"""From values for each contact to findings, the table of contacts and the map."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from bids_ictal.analyses.results import BrainMap, Column, Finding, Table
from bids_ictal.anatomy.records import Point
from bids_ictal.numerics.types import Array

# Name -> description and unit.
MEASURES: Mapping[str, tuple[str, str | None]] = {
    "score": ("What the rank follows: drive or dtf, as the rank_by option says.", None),
    "score_sd": ("The score's standard deviation over the resamples of a seizure.", None),
    "drive": ("The share of the seizure's earliest activity traced back to the contact.", None),
    "outflow": ("Mean directed coherence from the contact to every other.", None),
    "inflow": ("Mean directed coherence to the contact from every other.", None),
    "dtf": ("Outflow as published: mean DTF from the contact to every other.", None),
    "dtf_inflow": ("Inflow as published: mean DTF to the contact from every other.", None),
    "power_rise": ("8-50 Hz power in the window over that of the baseline.", "dB"),
    "epileptogenicity": ("The epileptogenicity index; 1 for a seizure's highest.", None),
    "fragility": ("Neural fragility from 0 to 1, as a mean over the window.", None),
    "latency": (
        "When a lasting rise of power starts here, from the onset seen in the signal.",
        "s",
    ),
}
_RANKINGS = ("drive", "outflow", "dtf", "power_rise", "epileptogenicity", "fragility")
_MAP_CORNER_MM, _MAP_SHAPE, _VOXEL_MM = (-96.0, -132.0, -78.0), (65, 77, 65), 3.0
_BLOB_SD_MM = 5.0


@dataclass(frozen=True)
class Contacts:
    names: tuple[str, ...]
    values: Mapping[str, Array]  # by the names in MEASURES
    intervals: Array  # (contact, 2): the best and the worst likely rank
    positions_mm: Mapping[str, Point]

    @property
    def ranked(self) -> list[int]:
        return np.argsort(-self.values["score"], kind="stable").tolist()

    def findings(self, confident: bool) -> tuple[Finding, ...]:
        """Every contact. Only the first says where the seizure starts, so only it can be sure."""
        findings = []
        for rank, row in enumerate(self.ranked, start=1):
            latency = self.values["latency"][row]
            seizes = bool(np.isfinite(latency))
            best, worst = self.intervals[row]
            finding = Finding(
                score=float(self.values["score"][row]),
                confident=confident and rank == 1,
                role="primary" if rank == 1 else "secondary" if seizes else None,
                channel=self.names[row],
                position_mm=self.positions_mm.get(self.names[row]),
                latency=float(latency) if seizes else None,
                rank_interval=(int(min(best, rank)), int(max(worst, rank))),
            )
            findings.append(finding)
        return tuple(findings)

    def table(self) -> Table:
        rows = self.ranked
        columns = {
            "name": Column([self.names[row] for row in rows], "The contact."),
            "rank": Column(range(1, len(rows) + 1), "1 is the likeliest onset."),
        }
        columns |= {name: Column(self.values[name][rows], *MEASURES[name]) for name in MEASURES}
        return Table("contacts", "Every contact's measures, best first.", columns)

    def rankings(self) -> dict[str, dict[str, float]]:
        """The measures that tell contacts apart, for concordance to score."""
        known = {
            measure: {
                name: float(value)
                for name, value in zip(self.names, self.values[measure], strict=True)
                if np.isfinite(value)
            }
            for measure in _RANKINGS
        }
        return {name: scores for name, scores in known.items() if len(set(scores.values())) > 1}

    def maps(self) -> tuple[BrainMap, ...]:
        """The scores as blobs. None without the best contact, since that map would mislead."""
        if self.names[self.ranked[0]] not in self.positions_mm:
            return ()
        volume = np.zeros(_MAP_SHAPE, np.float32)
        axes = [
            c + _VOXEL_MM * np.arange(n) for c, n in zip(_MAP_CORNER_MM, _MAP_SHAPE, strict=True)
        ]
        for name, score in zip(self.names, self.values["score"], strict=True):
            if point := self.positions_mm.get(name):
                offsets = [(axis - at) / _BLOB_SD_MM for axis, at in zip(axes, point, strict=True)]
                near = np.ix_(*(np.abs(offset) <= 3 for offset in offsets))
                squares = sum(offset[i] ** 2 for offset, i in zip(offsets, near, strict=True))
                volume[near] = np.maximum(volume[near], score * np.exp(-squares / 2))
        if not volume.any():
            return ()
        affine = np.diag([_VOXEL_MM] * 3 + [1.0])
        affine[:3, 3] = _MAP_CORNER_MM
        description = "Each contact's score, fading over 5 mm; 0 where no contact is near."
        return (BrainMap("score", description, volume, affine, "evidence"),)


def rank_intervals(repeats: Array) -> Array:
    """(contact, 2) ranks that hold 9 in 10 of (repeat, contact) scores, which are NaN if absent."""
    ranks = rankdata(-repeats, axis=1, nan_policy="omit")
    ranks[:2, np.isnan(ranks).all(axis=0)] = [[1], [repeats.shape[1]]]
    best = np.nanquantile(ranks, 0.05, axis=0, method="lower")
    worst = np.nanquantile(ranks, 0.95, axis=0, method="higher")
    return np.column_stack([np.floor(best), np.ceil(worst)])


def stability(repeats: Array, row: int) -> float:
    """The share of the repeats with this contact in which it has the highest score."""
    present = repeats[np.isfinite(repeats[:, row])]
    return float((np.nanargmax(present, axis=1) == row).sum() / max(len(present), 1))
