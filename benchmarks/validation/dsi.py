"""How near ``dsi`` puts the onset, how it follows the spread, and what its confidence is worth."""

import tempfile
from dataclasses import replace
from math import dist
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import counted, markdown, real_data, run_app
from benchmarks.validation import _scalp as scalp
from benchmarks.validation._baselines import sloreta_peak
from benchmarks.validation._scalp import EMPTY, NEAR_MM, errors
from bids_ictal.simulate.bids import start_dataset
from bids_ictal.simulate.scalp import ALL_ARTEFACTS, Scenario, write_participant

SEED = 130_000  # the defaults were chosen on lower seeds
REACHED_MM, ON_TIME_S = 20, 0.5
USUAL = Scenario(delays_s=(2.0, 4.0), artefacts=("blinks", "muscle"), after_s=15)
MAIN, OFF = "71 electrodes", "The same, marks 1–2 s off"
FAST = {"Followers after 0.5 and 1 s": (0.5, 1.0), "Followers after 0.1 s": (0.1, 0.1)}
RECIPES = {
    "default": "",
    "published": 'recipe = "published"',
    "direct": 'recipe = "direct"',
}


def cases():
    """Each group's (seed, scenario) pairs; the exact and the wrong marks share their seizures."""
    rng, seeds = np.random.default_rng(SEED), iter(range(SEED + 1, SEED + 10_000))
    main = [(next(seeds), replace(USUAL, electrodes=71)) for _ in range(20)]
    yield MAIN, main
    errors_s = rng.choice([-1, 1], len(main)) * rng.uniform(1, 2, len(main))
    yield OFF, [(n, replace(s, mark_error_s=e)) for (n, s), e in zip(main, errors_s, strict=True)]
    spreads = [(name, {"delays_s": s}, scalp.SEIZURES_A_CASE) for name, s in FAST.items()]
    for group, changes, count in (*spreads, *scalp.factor_sizes()):
        yield group, [(next(seeds), replace(USUAL, **changes)) for _ in range(count)]
    background = replace(USUAL, foci=0, artefacts=ALL_ARTEFACTS)
    yield EMPTY, [(next(seeds), replace(background, before_s=s)) for s in (30, 10) * 20]


def findings(dataset, output, recipe, *options):
    settings = output.with_suffix(".toml")
    settings.write_text(f"[dsi]\n{RECIPES[recipe]}\n")
    options = ("--analyses", "dsi", "--config", settings, *options)
    found = run_app(dataset, output, "--work-dir", output.parent / "work", *options)["findings"]
    return found.query("analysis == 'dsi' and event != 'all'")


def follows_spread(rows, truth, mark_error_s):
    """Whether the first findings are the driver and its followers, in order and on time."""
    places, times = (*truth.foci_mm, *truth.followers_mm), (0, *truth.delays_s)
    return len(rows) >= len(places) and all(
        dist((row.x, row.y, row.z), place) <= REACHED_MM
        and abs(row.latency + mark_error_s - time) <= ON_TIME_S
        for row, place, time in zip(rows.itertuples(), places, times, strict=False)
    )


def score(group, members, folder):
    """One row for each of a group's seizures. A seizure that is skipped or fails is a miss."""
    dataset = folder / "bids"
    start_dataset(dataset, group)
    truths = [write_participant(dataset, str(n), np.random.default_rng(n), s) for n, s in members]
    recipes = {MAIN: RECIPES, EMPTY: ["default"]}.get(group, ["default", "published"])
    found = {recipe: findings(dataset, folder / recipe, recipe) for recipe in recipes}
    for (seed, scenario), truth in zip(members, truths, strict=True):
        own = {name: rows[rows.participant_id == f"sub-{seed}"] for name, rows in found.items()}
        ours = own["default"]
        row = {"group": group, "seed": seed, "high": (ours.confidence[:1] == "high").any()}
        row["usual"] = scenario.snr_db == 5 and scenario.electrodes >= 31
        if truth.foci_mm:
            places = {name: rows[["x", "y", "z"]].to_numpy(float) for name, rows in own.items()}
            places["baseline"] = [sloreta_peak(dataset, str(seed), folder / "work")]
            row |= {
                name: min(dist(p[0], focus) for focus in truth.foci_mm) if len(p) else np.inf
                for name, p in places.items()
            }
            later = places["default"][1:][ours.confidence[1:] == "high"]
            row |= {
                "radius": ours.radius_mm[:1].max(),
                "spread": follows_spread(ours, truth, scenario.mark_error_s),
                "followers": [
                    min(dist(p, f) for f in (*truth.foci_mm[1:], *truth.followers_mm))
                    for p in later
                ],
            }
        yield row


def simulated():
    rows = []
    for group, members in cases():
        with tempfile.TemporaryDirectory() as folder:
            rows += score(group, members, Path(folder))
    return pd.DataFrame(rows)


def real(folder):
    """The real seizures' answers, and those for marks in the real background of one of them."""
    source, rows = real_data() / "scalp-seizures", []
    for recipe in RECIPES:
        for row in findings(source, folder / recipe, recipe).query("rank == 1").itertuples():
            place = scalp.named_place(row)
            rows.append([f"`{row.participant_id}`", f"`{recipe}`", place, row.confidence])
    quiet = scalp.marks_in_real_background(folder)
    found = findings(quiet, folder / "marks", "default", "--participant-label", "temporal")
    return sorted(rows), found.query("rank == 1").confidence == "high"


def targets(results, real_alarms):
    main, off = (results[results.group == group] for group in (MAIN, OFF))
    distinct = results[~results.group.isin([OFF, EMPTY])]
    followers = distinct.followers.explode().dropna()
    return [
        ["Onset within 15 mm, 71 electrodes", "at least 85 %", counted(main.default <= NEAR_MM)],
        ["The same with marks 1–2 s off", "within 5 points", counted(off.default <= NEAR_MM)],
        ["Order of spread recovered, 71 electrodes", "", counted(main.spread.astype(bool))],
        ["`high` later regions within 15 mm", "at least 90 %", counted(followers <= NEAR_MM)],
        *scalp.confidence_targets(results, distinct, real_alarms),
    ]


def render(results, real_rows, real_alarms):
    seizures, main = results[results.group != EMPTY], results[results.group == MAIN]
    ways = {
        "default": "`default`",
        "published": "`published`: ICA and LORETA, power in the second after the mark",
        "direct": "`direct`: LORETA of the raw EEG at its largest within 50 ms of the mark",
        "baseline": "sLORETA of the raw EEG, whitened, power in the 3 s after the mark",
    }
    by_way = [[way, errors(main[name])] for name, way in ways.items()]
    return f"""
# Accuracy of `dsi`

## Simulated seizures

One seizure a patient, through the whole app. Unless a case says otherwise: 31 electrodes, 5 dB,
blinks and muscle, a driver, and two followers 1.3 to 2 times as loud that join after 2 and 4 s.
Each is a patch of 12 mm radius on folded cortex. The simulated heads are those of
[`fine`](fine.md): variants of the template, from which a real head differs more (see
[anatomy](anatomy.md)). The defaults were chosen with this simulator, on other seeds.

The spread is right when the first three findings are the driver and the two followers in order,
each within {REACHED_MM} mm and {ON_TIME_S} s.

{markdown(["Measure", "Target", "Measured"], targets(results, real_alarms))}

The {len(main)} seizures with 71 electrodes by each method. The simulated rhythm grows from nothing
at the mark, so `direct` sees mostly background.

{markdown(["Method", "Within 15 mm, median error"], by_way)}

The share within 15 mm and the median error by case. With two foci either counts, and the spread
cannot be right. Ten seizures show only large effects.

{scalp.by_case(seizures, **{"Spread right": "spread"})}

## Real seizures

The clinicians put the onset of `sub-clinic` in the right hemisphere, at F4 and C4. That of
`sub-temporal` is temporal, on a side that is not known. Both were in view while the method was
designed, so they are a check and no estimate of accuracy. There is no real MEG seizure here.

{markdown(["Participant", "Recipe", "Onset", "Confidence"], real_rows)}

## Failures

{scalp.failures(seizures)}
"""


def page():
    with tempfile.TemporaryDirectory() as folder:
        return render(simulated(), *real(Path(folder)))
