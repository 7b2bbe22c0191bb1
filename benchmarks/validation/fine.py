"""How near ``fine`` puts the primary source, and whether its confidence can be trusted."""

import tempfile
from math import dist
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import counted, markdown, real_data, run_app
from benchmarks.validation import _scalp as scalp
from benchmarks.validation._baselines import best_contact, sloreta_peak
from benchmarks.validation._scalp import EMPTY, NEAR_MM, errors
from bids_ictal.simulate.bids import start_dataset
from bids_ictal.simulate.scalp import ALL_ARTEFACTS, Scenario, write_participant

SEED = 50_000  # the defaults were chosen on seeds under 4,000
FAST, SLOW = "Followers after 0.1 s", "Followers after 2 s"
OFF, ECOG = "The same 50, marks 1–2 s off", "ECoG grid"


def cases():
    """(group, seed, scenario); the exact and the wrong marks share their seizures."""
    rng, seeds = np.random.default_rng(SEED), iter(range(SEED + 1, SEED + 10_000))

    def spreading(number, **changes):
        return Scenario(delays_s=((0.1, 0.1), (2.0, 2.0))[number % 2], **changes)

    for number in range(50):
        seed, error_s = next(seeds), rng.choice([-1, 1]) * rng.uniform(1, 2)
        yield (FAST, SLOW)[number % 2], seed, spreading(number)
        yield OFF, seed, spreading(number, mark_error_s=error_s)
    for group, changes, count in scalp.factor_sizes():
        for number in range(count):
            yield group, next(seeds), spreading(number, **changes)
    for number in range(20):
        yield ECOG, next(seeds), spreading(number, sensors="ecog", patch_radius_mm=6, before_s=20)
    for number in range(40):
        before_s = (30, 10)[number % 2]
        yield EMPTY, next(seeds), Scenario(foci=0, artefacts=ALL_ARTEFACTS, before_s=before_s)


def answers(dataset, output, *options, analysis="fine"):
    """Each seizure's first finding. No default answer depends on the number of surrogates."""
    settings = output.with_suffix(".toml")
    settings.write_text("[fine]\nsurrogates = 199\n")
    found = run_app(dataset, output, "--analyses", analysis, "--config", settings, *options)
    rows = found["findings"].query("analysis == @analysis and rank == 1 and event != 'all'")
    return rows.set_index("participant_id")


def score(group, members, folder):
    """One row for each of a group's seizures. A seizure that is skipped or fails is a miss."""
    dataset, truths = folder / "bids", {}
    start_dataset(dataset, group)
    for seed, scenario in members:
        truths[seed] = write_participant(dataset, str(seed), np.random.default_rng(seed), scenario)
    presets = {"default": answers(dataset, folder / "default")}
    if group != EMPTY:
        presets["published"] = answers(dataset, folder / "published", "--preset", "published")
    if group == ECOG:
        presets["baseline"] = answers(dataset, folder / "outflow", analysis="outflow")
    for (seed, scenario), truth in zip(members, truths.values(), strict=True):
        rows = {name: found.reindex([f"sub-{seed}"]).iloc[0] for name, found in presets.items()}
        places = {name: row[["x", "y", "z"]].to_numpy(float) for name, row in rows.items()}
        if group == ECOG:
            places["nearest"] = best_contact(dataset, str(seed), truth.foci_mm[0])
        elif group != EMPTY:
            places["baseline"] = sloreta_peak(dataset, str(seed), folder / "work")
        errors = {
            name: min((dist(place, focus) for focus in truth.foci_mm), default=np.nan)
            for name, place in places.items()
        }
        yield {
            "group": group,
            "seed": seed,
            "usual": scenario.snr_db == 5 and scenario.electrodes >= 31 and scenario.foci > 0,
            "high": rows["default"].confidence == "high",
            "radius": rows["default"].radius_mm,
            **{name: np.nan_to_num(error, nan=np.inf) for name, error in errors.items()},
        }


def simulated():
    groups, rows = {}, []
    for group, seed, scenario in cases():
        groups.setdefault(group, []).append((seed, scenario))
    for group, members in groups.items():
        with tempfile.TemporaryDirectory() as folder:
            rows += score(group, members, Path(folder))
    return pd.DataFrame(rows)


def real(folder):
    """The real seizures' answers, and those for marks in the real background of one of them."""
    source, rows = real_data() / "scalp-seizures", []
    for preset in ("default", "published"):
        for name, row in answers(source, folder / preset, "--preset", preset).iterrows():
            rows.append([f"`{name}`", f"`{preset}`", scalp.named_place(row), row.confidence])
    for label in ("clinic", "temporal"):
        place = "({:.0f}, {:.0f}, {:.0f})".format(*sloreta_peak(source, label, folder / "work"))
        rows.append([f"`sub-{label}`", "sLORETA", place, ""])
    quiet = scalp.marks_in_real_background(folder)
    found = answers(quiet, folder / "marks", "--participant-label", "temporal")
    return sorted(rows), found.confidence == "high"


def render(results, real_rows, real_alarms):
    seizures = results[results.group != EMPTY]
    outside, grid = seizures[seizures.group != ECOG], seizures[seizures.group == ECOG]
    main, off = outside[outside.group.isin([FAST, SLOW])], outside[outside.group == OFF]
    targets = [
        ["Within 15 mm, first two cases", "at least 80 %", counted(main.default <= NEAR_MM)],
        ["The same by `published`", "", counted(main.published <= NEAR_MM)],
        ["The same by the sLORETA power peak", "", counted(main.baseline <= NEAR_MM)],
        ["The same with marks 1–2 s off", "within 5 points", counted(off.default <= NEAR_MM)],
        *scalp.confidence_targets(results, outside[outside.group != OFF], real_alarms),
    ]
    ways = {
        "default": "`fine`",
        "published": "`fine`, published",
        "baseline": "The first contact of `outflow`",
        "nearest": "The contact nearest to the truth",
    }
    under_grid = [[way, errors(grid[name])] for name, way in ways.items()]
    return f"""
# Accuracy of `fine`

## Simulated seizures

One seizure a patient, through the whole app. Unless a case says otherwise: 31 electrodes, 5 dB,
blinks, a driver and two followers 1.3 to 2 times as loud, each a patch of 12 mm radius on folded
cortex. The followers join after 0.1 s in half of each case and after 2 s in the rest. The simulated
head has another skull (conductivity 1/30, not 1/20), bumps of 2 mm, and electrodes about 5 mm off.
The wrong head has 1/80, 4 mm and 10 mm. Both are variants of the template, so a real head will
differ more (see [anatomy](anatomy.md)). The defaults were chosen with this simulator, on other
seeds. The three rows on `high` and the radius pool all cases but the wrong marks and the grid.

{markdown(["Measure", "Target", "Measured"], targets)}

The share of primary sources within 15 mm of the driving patch's centre, and the median error. With
two foci either counts. Ten seizures show only large effects. sLORETA is the peak of power in the
3 s after the mark, whitened by the baseline.

{scalp.by_case(outside)}

## Simulated seizures under a grid

{len(grid)} seizures under 8 × 8 contacts 10 mm apart, whose positions are known to about 3 mm.
Patches have a radius of 6 mm, and the followers lie 20 to 32 mm from the driver. Of these,
{grid.high.sum()} are marked `high`, {(grid.high & (grid.default > NEAR_MM)).sum()} of them wrongly.
A patch may lie up to 25 mm down a sulcus, so even the nearest contact is far from it.

{markdown(["Answer", "Within 15 mm, median error"], under_grid)}

## Real seizures

The clinicians put the onset of `sub-clinic` in the right hemisphere, at F4 and C4. That of
`sub-temporal` is temporal, on a side that is not known. Both were in view while the cleaning was
designed, so they are a check and no estimate of accuracy. There is no real MEG or ECoG here.

{markdown(["Participant", "Method", "Primary source", "Confidence"], real_rows)}

## Failures

{scalp.failures(seizures)}
"""


def page():
    with tempfile.TemporaryDirectory() as folder:
        return render(simulated(), *real(Path(folder)))
