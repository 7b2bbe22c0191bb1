"""How often ``outflow`` puts a true contact first, and whether its confidence can be trusted."""

import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from benchmarks.harness import counted, markdown, real_data, run_app
from benchmarks.real_background import backgrounds, write_injected
from bids_ictal.simulate.bids import start_dataset
from bids_ictal.simulate.ieeg import Scenario, write_participant

SEED = 20_000  # the defaults were chosen on seeds under 2,000
PATTERNS = ("rhythmic", "chirp", "spike-wave", "fast", "resonant")
COUPLED = ("copy", "discharge", "network")
LOUDER, OFF, EMPTY = "Louder followers, within 0.3 s", "The same, marks 1–2 s off", "No seizure"
RANKINGS = {
    "drive": "`default`",
    "dtf": "`published`",
    "power_rise": "Power rise",
    "epileptogenicity": "Epileptogenicity",
    "fragility": "Fragility",
}
INJECTED = [
    ("Louder copies, 8–40 ms later", "copies", 40),
    ("Louder followers with their own rhythm, 0.5–4 s later", "recruited", 40),
    ("Louder copies of a pure sinusoid", "sine", 20),
    ("Nothing added", None, 80),
]
ONLY = ("--analyses", "outflow", "--nprocs", "1")
PARTNERS = ("power_rise", "epileptogenicity", "fragility")
REAL_ONSETS = {
    "pt01": "POL ATT1,POL ATT2,POL AD1,POL AD2,POL AD3,POL AD4,POL PD1,POL PD2,POL PD3,POL PD4",
    "grid76": "SB5,SB6",
}


def cases():
    """(group, seed, scenario); the exact and the shifted marks share their seizures."""
    rng = np.random.default_rng(SEED)
    seeds = iter(range(SEED + 1, SEED + 10_000))

    def varied(count, couplings=COUPLED, **fixed):
        kinds = list(product(("grid", "shafts"), couplings, PATTERNS))
        for number in range(count):
            layout, coupling, pattern = kinds[number * 7 % len(kinds)]
            scenario = Scenario(
                layout=layout,
                rows=int(rng.choice([4, 6, 8])),
                pattern=pattern,
                coupling=coupling,
                followers=int(rng.integers(3, 10)),
                follower_gain=rng.uniform(1.5, 3),
                spread_s=rng.uniform(0, 0.15),
                snr_db=rng.uniform(5, 18),
                reference=rng.uniform(0.5, 2),
                rate=float(rng.choice([200, 256, 500])),
            )
            drawn = {key: value() if callable(value) else value for key, value in fixed.items()}
            yield next(seeds), replace(scenario, **drawn)

    def slow():
        return rng.uniform(0.5, 2)

    louder = list(varied(60))
    groups = {
        LOUDER: louder,
        OFF: [
            (seed, replace(scenario, mark_error_s=rng.choice([-1, 1]) * rng.uniform(1, 2)))
            for seed, scenario in louder
        ],
        "Slow spread, 0.5–4 s": varied(15, spread_s=slow),
        "Followers with their own rhythm, 0.5–4 s later": varied(30, ["recruited"], spread_s=slow),
        "Two independent foci": varied(15, foci=2),
        "Faint driver, −5 to 0 dB": varied(15, snr_db=lambda: rng.uniform(-5, 0)),
        "Only 4 s before the onset": varied(15, before_s=4.0),
        "Nothing before the onset": varied(15, before_s=0.0),
        EMPTY: varied(40, pattern=None, before_s=lambda: float(rng.choice([5, 10, 20]))),
        "Marks 3–4.5 s late": varied(10, mark_error_s=lambda: rng.uniform(3, 4.5)),
    }
    return [(group, *case) for group, members in groups.items() for case in members]


def contacts_of(output, subject):
    path = next(Path(output).glob(f"sub-{subject}/**/*event-all_desc-outflowContacts_stats.tsv"))
    table = pd.read_csv(path, sep="\t", index_col="name", na_values="n/a", keep_default_na=False)
    for partner in PARTNERS:
        # The product of the two ranks, which needs no common unit.
        ranks = table[["drive", partner]].rank(ascending=False, na_option="bottom")
        table[f"drive+{partner}"] = 1 / ranks.prod(axis=1)
    return table


def pooled(findings, subject):
    own = findings[(findings.participant_id == f"sub-{subject}") & (findings.analysis == "outflow")]
    return own[own.event == "all"].set_index("channel")


def simulated(folder):
    start_dataset(folder / "in", "Simulated intracranial seizures")
    plan = cases()
    truths = [
        write_participant(folder / "in", f"{number:03}", np.random.default_rng(seed), scenario)
        for number, (_, seed, scenario) in enumerate(plan)
    ]
    findings = run_app(folder / "in", folder / "out", *ONLY)["findings"]
    rows = []
    for number, ((group, _, scenario), truth) in enumerate(zip(plan, truths, strict=True)):
        table = contacts_of(folder / "out", f"{number:03}")
        ranked = pooled(findings, f"{number:03}")
        true = ranked[ranked.index.isin(truth.drivers)]
        row = {"group": group, "pattern": scenario.pattern, "coupling": scenario.coupling}
        for name in (*RANKINGS, *(f"drive+{partner}" for partner in PARTNERS)):
            scores = table[name].dropna()
            row[name] = scores.nunique() > 1 and scores.idxmax() in truth.drivers
        row["high"] = ranked.confidence.iloc[0] == "high"
        row["exact"] = not scenario.mark_error_s
        row["rank"] = true["rank"].min()
        row["covered"] = (true.rank_low == 1).any()
        rows.append(row)
    return pd.DataFrame(rows)


def injected(folder):
    """A row for each kind of discharge added to real background; half of it is the awake run."""
    start_dataset(folder / "added", "Simulated discharges in real background")
    (awake, clips), rng = backgrounds(), np.random.default_rng(SEED)
    drivers = {}
    for group, (_, kind, cases) in enumerate(INJECTED):
        for case in range(cases):
            background = clips[case // 2 % len(clips)] if case % 2 else awake
            subject = f"{group}x{case}"
            drivers[subject] = write_injected(folder / "added", subject, background, kind, rng)
    findings = run_app(folder / "added", folder / "added-out", *ONLY)["findings"]
    rows = []
    for group, (title, kind, cases) in enumerate(INJECTED):
        firsts = {s: pooled(findings, s).iloc[0] for s in drivers if s.startswith(f"{group}x")}
        right = np.array([first.name == drivers[s] for s, first in firsts.items()])
        high = np.array([first.confidence == "high" for first in firsts.values()])
        rows.append(
            [title, cases, share(right if kind else []), share(high), (high & ~right).sum()]
        )
    return rows


def real(folder):
    dataset = real_data() / "ieeg-seizures"
    findings = run_app(dataset, folder / "real", *ONLY)["findings"]
    tables = {subject: contacts_of(folder / "real", subject) for subject in REAL_ONSETS}
    names = RANKINGS | {f"drive+{p}": f"`default` with {RANKINGS[p].lower()}" for p in PARTNERS}
    rows = {}
    for name, title in names.items():
        scores = tables["pt01"][name].fillna(0)
        inside = scores.index.isin(REAL_ONSETS["pt01"].split(","))
        pairs = inside.sum() * (~inside).sum()
        auc = (rankdata(scores)[inside].sum() - inside.sum() * (inside.sum() + 1) / 2) / pairs
        ranks = tables["grid76"][name].rank(ascending=False, method="max")
        both = sorted(ranks[REAL_ONSETS["grid76"].split(",")].astype(int))
        first = "yes" if inside[scores.argmax()] else "no"
        rows[name] = [title, first, f"{auc:.2f}", f"{both[0]} and {both[1]}"]
    firsts = {subject: pooled(findings, subject).iloc[0] for subject in (*REAL_ONSETS, "grid64")}
    answers = [f"`sub-{name}` {top.name} (`{top.confidence}`)" for name, top in firsts.items()]
    return rows, ", ".join(answers)


def false_alarms(folder):
    """Confidence at a mark put on each second of a real recording that holds no seizure."""
    dataset, high = real_data() / "ieeg-seizures", []
    for second in range(5, 13):
        config = folder / "mark.toml"
        table = '[recordings."sub-pt01_task-interictal_ieeg.edf"]'
        config.write_text(f"{table}\nonsets = {{ 1 = {second} }}\n")
        selection = ("--participant-label", "pt01", "--task", "interictal", "--config", config)
        findings = run_app(dataset, folder / f"awake{second}", *ONLY, *selection)["findings"]
        high.append(pooled(findings, "pt01").confidence.iloc[0] == "high")
    return high


def share(values):
    return f"{100 * np.mean(values):.0f} %" if len(values) else "n/a"


def page():
    with tempfile.TemporaryDirectory() as folder:
        real_rows, answers = real(Path(folder))
        alarms = false_alarms(Path(folder))
        added = injected(Path(folder))
        results = simulated(Path(folder))
    seizures = results[results.group != EMPTY]
    of = dict(list(results.groupby("group")))
    targets = [
        ["First contact right, with louder followers", "at least 90 %", counted(of[LOUDER].drive)],
        ["The same with marks 1–2 s off", "within 5 points", counted(of[OFF].drive)],
        [
            "`high` findings on a true contact",
            "at least 90 %",
            counted(results[results.high].drive),
        ],
        ["Seizures with louder followers marked `high`", "at least 60 %", counted(of[LOUDER].high)],
        ["Marks with no seizure marked `high`", "at most 5 %", counted(of[EMPTY].high)],
        ["A true driver's rank interval includes 1", "", counted(seizures.covered)],
    ]

    def breakdown(rows, key):
        return [
            [name, len(g), *(share(g[r]) for r in RANKINGS), share(g.high), share(g[g.high].drive)]
            for name, g in rows.groupby(key, sort=False)
        ]

    header = ["n", *RANKINGS.values(), "Marked `high`", "Right when `high`"]
    exact = seizures[seizures.exact]
    failures = [
        [row.group, row.pattern, row.coupling, f"{row.rank:.0f}", "high" if row.high else "low"]
        for row in seizures[~seizures.drive].itertuples()
    ]
    real_header = [
        "Ranking",
        "`sub-pt01`: first is an onset contact",
        "`sub-pt01`: AUC",
        "`sub-grid76`: ranks of its onset contacts",
        "Simulated: first right",
    ]
    return f"""
# Accuracy of `outflow`

## Simulated seizures

One seizure a patient, through the whole app: 32 to 64 contacts on a grid or on shafts, 200 to
500 Hz, a driver 5 to 18 dB over its background, 3 to 9 followers 1.5 to 3 times as loud, unequal
gains, a live reference, volume conduction, background rhythms and interictal spikes. The defaults
were chosen on other seeds, of this simulator among others. A neighbour of the driver counts as
wrong. Ranks are whole numbers, so an interval cannot hold the truth less often than the first
contact is right.

{markdown(["Measure", "Target", "Measured"], targets)}

The share of seizures in which each ranking puts a true driver first. Without a baseline there is
no power rise or epileptogenicity index, which counts as a miss. `published` is the `dtf` column of
the same run, which is that preset's score.

{markdown(["Case", *header], breakdown(seizures, "group"))}

{markdown(["Discharge (exact marks)", *header], breakdown(exact, "pattern"))}

## Simulated discharges in real background

Each case takes 32 contacts at random from `sub-pt01`'s awake run, which holds a change of state, or
from a pre-ictal clip of `sub-grid76`. The cases share these five clips, so they are not
independent, and the same clips were in view when the thresholds were set.

{markdown(["Added", "n", "First contact right", "Marked `high`", "`high` and wrong"], added)}

## Real seizures

These two patients were in view while the default was designed, so their figures flatter it. The
targets are an onset contact first and an AUC of 0.70 for `sub-pt01`, and both onset contacts in the
top 5 of 76 for `sub-grid76`, whose truth is second-hand. A combination multiplies two ranks.

{markdown(real_header, [[*row, share(seizures[name])] for name, row in real_rows.items()])}

First contacts and their confidence: {answers}.

`sub-grid64` has no clinical truth, and was in view too. About 3.8 s before its mark the background
flattens, and a low-voltage discharge near 110 Hz starts on BTM5, C34, C41, C49, C50 and C59. Delta
waves appear on C2 and its neighbours half a second later, and compete with it in the ranking. The
rhythm that is visible on BTM1–4 follows after the mark.

Real background is harder than the simulator's. `sub-pt01`'s awake run has no seizure, but theta and
beta power rise for seconds in its middle. Of marks put on each second from 5 to 12 s,
{counted(alarms)} are `high`. This run was in view when the thresholds were set.

## Failures of the default

{markdown(["Case", "Discharge", "Coupling", "The driver's rank", "Confidence"], failures)}
"""
