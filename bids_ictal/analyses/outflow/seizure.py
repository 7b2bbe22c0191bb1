"""One seizure, from its recording to its result."""

from dataclasses import replace
from typing import Any

import numpy as np

from bids_ictal.analyses.base import Context
from bids_ictal.analyses.outflow import markers, networks, pictures
from bids_ictal.analyses.outflow.clip import Clip, read_clip
from bids_ictal.analyses.outflow.confidence import forerunner, leads, ranking_doubts, seizure_doubts
from bids_ictal.analyses.outflow.contacts import Contacts, rank_intervals, stability
from bids_ictal.analyses.outflow.drive import (
    DRIVE,
    Drive,
    Timing,
    rank_by_drive,
    time_seizure,
    vary_drive,
)
from bids_ictal.analyses.outflow.options import OutflowOptions
from bids_ictal.analyses.outflow.published import PUBLISHED, rank_by_dtf, vary_dtf
from bids_ictal.analyses.outflow.recipe import Ranking, Recipe, outflow
from bids_ictal.analyses.results import Event, Flow, Product, Result
from bids_ictal.anatomy.records import Point
from bids_ictal.errors import NotPossible
from bids_ictal.inputs.records import Recording
from bids_ictal.numerics import spectral_radius, whiteness
from bids_ictal.numerics.types import Array

_AFTER_S = 10.0  # read at least this far, to follow the spread
_NOTABLE_SHIFT_S = 0.5
_SPARE_S = 4.0  # for a baseline, before a search that reaches further back


def analyse_seizure(event: Event, context: Context, options: OutflowOptions) -> Result:
    recording, mark = event.origin, event.mark
    assert isinstance(recording, Recording) and mark is not None
    by_drive = options.rank_by == "drive"
    asked = _asked(recording, options)
    for_drive, for_dtf = (asked, PUBLISHED) if by_drive else (DRIVE, asked)
    shift_s = 0.0 if by_drive and recording.window else options.max_shift_s
    span = (
        min(for_drive.window[0] - shift_s, for_dtf.window[0], DRIVE.window[0]),
        max(for_drive.window[1] + shift_s, for_dtf.window[1] + 1, _AFTER_S),
    )
    clip = read_clip(recording, mark, span, options.baseline_s)
    timing = time_seizure(clip, *((-shift_s, shift_s) if shift_s else for_drive.window))
    reach_s = min(2 * shift_s + _SPARE_S, options.baseline_s - span[0] - 0.1)
    if shift_s and timing.under_way and clip.signals.start <= -reach_s:
        # The seizure's start has gone into the baseline, and there is signal before it.
        clip = read_clip(recording, mark, (span[0] - shift_s, span[1]), options.baseline_s)
        timing = time_seizure(clip, -2 * shift_s, shift_s)
    onset = (timing.onset or 0.0) if shift_s else 0.0
    window = (onset + for_drive.window[0], onset + for_drive.window[1])
    drive = rank_by_drive(clip, timing, replace(for_drive, window=window))
    dtf = _published(clip, for_dtf, needed=not by_drive)

    rng = context.rng("outflow", *recording.entities.values(), event.name)
    ranking, repeats = drive.ranking, vary_drive(drive, options.resamples, rng)
    first = int(ranking.scores.argmax())
    steadiness = stability(repeats, first)
    unseen = seizure_doubts(clip, timing)
    doubts = unseen or ranking_doubts(clip.names, ranking.scores, steadiness)
    earlier = forerunner(clip.names, drive)
    if earlier and not doubts:
        doubts = [f"Power rises on {earlier} before it does on {clip.names[first]}."]
    leading = leads(drive)
    if not (leading or doubts):
        doubts = [f"{clip.names[first]} neither starts first nor clearly drives the others."]
    if dtf and not by_drive:
        # The DTF can favour a quiet contact very steadily, so steadiness alone earns no trust.
        ranking, repeats = dtf, vary_dtf(clip, dtf.used)
        if not unseen and ranking.scores.argmax() != first:
            doubts = [f"The ranking by drive puts another contact first: {clip.names[first]}."]
        steadiness = stability(repeats, int(ranking.scores.argmax()))

    values = _measures(clip, timing, drive, dtf)
    values |= {"score": ranking.scores, "score_sd": np.ma.masked_invalid(repeats).std(0).filled(0)}
    positions = _positions(clip, recording, context)
    contacts = Contacts(clip.names, values, rank_intervals(repeats), positions)
    used_shift = onset if by_drive else 0.0
    measured = _diagnostics(clip, timing, drive, ranking)
    measured |= {"OnsetShift": round(used_shift, 3), "SeizureSeen": not unseen}
    measured |= {"EarlierContact": earlier, "FirstContactLeads": leading}
    return Result(
        event,
        contacts.findings(confident=not doubts),
        (
            contacts.table(),
            *contacts.maps(),
            *_flows(clip, drive, dtf, rng),
            networks.outflow_over_time(drive, clip.names),
            *pictures.products(clip, contacts.ranked, ranking.used),
        ),
        reasons=(*doubts, *_caveats(clip, timing, used_shift), *ranking.caveats, *clip.caveats),
        measured=measured | {"Stability": round(steadiness, 3)},
        contact_scores=contacts.rankings(),
    )


def _asked(recording: Recording, options: OutflowOptions) -> Recipe:
    usual = DRIVE if options.rank_by == "drive" else PUBLISHED
    window = recording.window or options.window or usual.window
    return Recipe(window, recording.band or options.band or usual.band, options.order)


def _published(clip: Clip, recipe: Recipe, needed: bool) -> Ranking | None:
    try:
        return rank_by_dtf(clip, recipe)
    except NotPossible:
        if needed:
            raise
        return None


def _measures(clip: Clip, timing: Timing, drive: Drive, dtf: Ranking | None) -> dict[str, Array]:
    window, unknown = drive.ranking.used.window, np.full(len(clip.names), np.nan)
    return {
        "drive": drive.ranking.scores,
        "outflow": outflow(drive.ranking.flow),
        "inflow": outflow(drive.ranking.flow.T),
        "dtf": dtf.scores if dtf else unknown,
        "dtf_inflow": outflow(dtf.flow.T) if dtf else unknown,
        "power_rise": markers.power_rise(clip, window),
        "epileptogenicity": markers.epileptogenicity(clip),
        "fragility": markers.mean_fragility(clip, window),
        "latency": unknown if timing.onset is None else timing.arrivals - timing.onset,
    }


def _flows(
    clip: Clip, drive: Drive, dtf: Ranking | None, rng: np.random.Generator
) -> list[Product]:
    coherence = "Directed coherence: the share of each receiver's power that each sender causes."
    transfer = "The directed transfer function as published, as a mean over the band."
    return [
        Flow("dc", coherence, clip.names, drive.ranking.flow),
        *([Flow("dtf", transfer, clip.names, dtf.flow)] if dtf else []),
        networks.direct_links(drive, clip.names, rng),
        networks.phase_slopes(drive, clip.names),
    ]


def _positions(clip: Clip, recording: Recording, context: Context) -> dict[str, Point]:
    """A bipolar channel lies midway between its two electrodes."""
    if recording.digitisation is None or not clip.sites:
        return {}
    from bids_ictal.anatomy.contacts import contact_positions

    known = contact_positions(context.anatomy, recording.digitisation, context.work_dir)
    positions = {}
    for name, site in zip(clip.names, clip.sites, strict=True):
        electrodes = [electrode for electrode in site or () if electrode is not None]
        if electrodes and all(electrode in known for electrode in electrodes):
            x, y, z = np.mean([known[electrode] for electrode in electrodes], axis=0).tolist()
            positions[name] = (x, y, z)
    return positions


def _diagnostics(clip: Clip, timing: Timing, drive: Drive, ranking: Ranking) -> dict[str, Any]:
    data = drive.whitened.between(*drive.ranking.used.window).data[drive.core]
    return {
        "Window": np.round(ranking.used.window, 3).tolist(),
        "Band": np.round(ranking.used.band, 1).tolist(),
        "ModelOrder": ranking.used.order,
        "BaselineDuration": round(clip.baseline_s, 2),
        "LineFrequency": clip.line_frequency,
        "DataRank": clip.rank,
        "SeizureEvidence": round(timing.evidence, 2),
        "SeizurePowerRatio": round(float(np.exp(timing.height)), 1),
        "CoreSpectralRadius": round(spectral_radius(drive.model), 4),
        "CoreWhitenessP": round(whiteness(drive.model, data), 4),
    }


def _caveats(clip: Clip, timing: Timing, shift_s: float) -> list[str]:
    caveats = []
    if shift_s and timing.under_way:
        caveats.append(
            f"The seizure is already under way {-shift_s:.1f} s before the mark, "
            "where the search for its onset ends; it is analysed from there."
        )
    elif abs(shift_s) >= _NOTABLE_SHIFT_S:
        side = "before" if shift_s < 0 else "after"
        caveats.append(f"The onset is moved to {abs(shift_s):.1f} s {side} the mark.")
    if clip.rank < len(clip.names) - 1:
        caveats.append(f"The {len(clip.names)} contacts' signals have rank {clip.rank}.")
    return caveats
