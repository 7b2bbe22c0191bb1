"""What the pages of ``fine`` and ``dsi`` share: the cases, the real recordings and the tables."""

import shutil

from benchmarks.harness import counted, markdown, real_data
from bids_ictal.simulate.bids import write_tsv
from bids_ictal.simulate.scalp import ALL_ARTEFACTS

NEAR_MM = 15
FACTORS = {
    "19 electrodes": {"electrodes": 19},
    "76 electrodes": {"electrodes": 76},
    "256 electrodes": {"electrodes": 256},
    "−5 dB": {"snr_db": -5},
    "0 dB": {"snr_db": 0},
    "10 dB": {"snr_db": 10},
    "Deep source": {"site": "deep"},
    "Mesial temporal source": {"site": "mesial temporal"},
    "Patches of 5 mm radius": {"patch_radius_mm": 5},
    "Patches of 25 mm radius": {"patch_radius_mm": 25},
    "Chirp": {"pattern": "chirp"},
    "Spike-wave": {"pattern": "spike-wave"},
    "Low-voltage fast, −3 dB": {"pattern": "fast", "snr_db": -3},
    "Followers that echo the driver": {"coupling": "echo"},
    "Followers with their own rhythm": {"coupling": "independent"},
    "Two independent foci": {"foci": 2},
    "Wrong head": {"head": "wrong"},
    "Muscle, eye movement and heart too": {"artefacts": ALL_ARTEFACTS},
    "Only 5 s before the onset": {"before_s": 5},
    "Nothing before the onset": {"before_s": 0},
    "MEG, 306 channels": {"sensors": "meg"},
    "Followers 3 to 6 times as loud, 10 dB": {"loudness": (3, 6), "snr_db": 10},
}
EMPTY = "No seizure"
SEIZURES_A_CASE, COSTLY_SEIZURES = 10, 4


def factor_sizes():
    """Each case with its changes to the scenario and its number of seizures."""
    for group, changes in FACTORS.items():
        costly = "sensors" in changes or changes.get("electrodes", 0) > 100
        yield group, changes, COSTLY_SEIZURES if costly else SEIZURES_A_CASE


def marks_in_real_background(folder):
    """A copy of the real dataset in which `sub-temporal` has marks only before its seizure."""
    quiet = shutil.copytree(
        real_data() / "scalp-seizures", folder / "quiet", copy_function=shutil.copyfile
    )
    # Marks without a duration would be merged into one seizure.
    marks = [(onset, 10, "seizure") for onset in range(35, 335, 15)]
    events = next(quiet.glob("sub-temporal/eeg/*_events.tsv"))
    write_tsv(events, ("onset", "duration", "trial_type"), marks)
    return quiet


def named_place(row):
    return f"{row.hemisphere} {row.region} ({row.x:.0f}, {row.y:.0f}, {row.z:.0f})"


def errors(values):
    return f"{100 * (values <= NEAR_MM).mean():.0f} %, {values.median():.0f} mm"


def confidence_targets(results, distinct, real_alarms):
    """``distinct`` are the rows with a seizure, each seizure once."""
    high, usual = distinct[distinct.high], distinct[distinct.usual]
    empty = results[results.group == EMPTY]
    return [
        ["`high` findings within 15 mm", "at least 90 %", counted(high.default <= NEAR_MM)],
        ["Marked `high`, at 5 dB with 31 or more sensors", "at least 60 %", counted(usual.high)],
        ["`radius_mm` holds the truth", "85–95 %", counted(distinct.default <= distinct.radius)],
        ["Marked `high` with no seizure", "at most 5 %", counted(empty.high)],
        ["The same in the real background of `sub-temporal`", "at most 5 %", counted(real_alarms)],
    ]


def by_case(seizures, **counts):
    """``counts`` gives further columns: by title, the column of ``seizures`` to add up."""
    rows = [
        [
            group,
            len(own),
            *(errors(own[name]) for name in ("default", "published", "baseline")),
            *(own[column].sum() for column in counts.values()),
            own.high.sum(),
            (own.high & (own.default > NEAR_MM)).sum(),
        ]
        for group, own in seizures.groupby("group", sort=False)
    ]
    methods = ["`default`", "`published`", "sLORETA"]
    return markdown(["Case", "n", *methods, *counts, "`high`", "`high` and wrong"], rows)


def failures(seizures):
    """The answers that could mislead, and a count of those that are wrong and say so."""
    wrong = seizures[seizures.default > NEAR_MM]
    misleading = wrong.high | ~(wrong.default <= wrong.radius)
    rows = [
        [r.group, r.seed, f"{r.default:.0f}", f"{r.radius:.0f}", "high" if r.high else "low"]
        for r in wrong[misleading].itertuples()
    ]
    table = markdown(["Case", "Seed", "Error (mm)", "`radius_mm`", "Confidence"], rows)
    return (
        f"`default` is over 15 mm off in {len(wrong)} of {len(seizures)} simulated seizures. In "
        f"{(~misleading).sum()} of those it says `low`\nand its radius holds the truth. "
        f"These are the others.\n\n{table}"
    )
