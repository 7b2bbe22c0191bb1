"""Finding simulated hypometabolism and ictal hyperperfusion, through the whole app."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import markdown, real_data, run_app
from bids_ictal.anatomy import template
from bids_ictal.anatomy.images import as_volume, load_image
from bids_ictal.anatomy.registration import register_to_template
from bids_ictal.simulate import nuclear
from bids_ictal.simulate.bids import start_dataset

SEED = 2000
CONTROLS = 18
NEAR_MM = 20.0
HEADER = [
    "Rank 1 within 20 mm",
    "Median error",
    "Within its radius",
    "Confident and right",
    "Confident and wrong",
    "Healthy: confident",
    "Healthy: any cluster",
]


def real_scenario(folder):
    """The mean FDG image, whose brain is a tenth smaller than the template's, fitted to that."""
    image, mask = (load_image(folder / "pet" / f"fdg-{name}.nii.gz") for name in ("mean", "mask"))
    alignment, like = register_to_template(image), template.t1w().slicer[::2, ::2, ::2]
    base, brain = (as_volume(alignment.resample(one, like)) for one in (image, mask))
    return nuclear.Scenario(base=base, brain=brain)


def write_people(root, write, scenario, seed, patients, healthy):
    """Each person depends on the seed and their label alone. Returns their foci."""
    start_dataset(root, "Simulated nuclear imaging")
    cortex, foci = template.source_grid().points_mm, {}
    for ill, count in ((1, patients), (0, healthy)):
        for number in range(count):
            rng, label = np.random.default_rng([seed, ill, number]), f"{'hp'[ill]}{number:02}"
            foci[f"sub-{label}"] = tuple(rng.choice(cortex)) if ill else None
            write(root, label, rng, foci[f"sub-{label}"], scenario)
    return foci


def first_findings(root, foci, analysis, *options):
    """For each person, the position of rank 1, whether any finding is confident, and the radius."""
    output = root.with_name("output")
    tables = run_app(root, output, "--analyses", analysis, "--participant-label", *foci, *options)
    shutil.rmtree(output)
    assert (tables["status"].status == "done").all(), tables["status"].to_string()
    rows = tables["findings"].query("analysis == @analysis and event == 'all'")
    return {
        label: (
            own.iloc[0][["x", "y", "z"]].to_numpy(float),
            (own.confidence == "high").any(),
            own.radius_mm.iloc[0],
        )
        for label, own in rows.groupby("participant_id")
    }


def summary(found, foci):
    ill = [label for label, focus in foci.items() if focus]
    well = [label for label in foci if label not in ill]
    answers = [found.get(label, (np.inf, False, 0.0)) for label in ill]
    radii = np.array([answer[2] for answer in answers])
    errors = np.array(
        [np.linalg.norm(a[0] - np.array(foci[k])) for a, k in zip(answers, ill, strict=True)]
    )
    near, sure = errors <= NEAR_MM, np.array([answer[1] for answer in answers])
    return [
        f"{near.sum()}/{len(ill)}",
        f"{np.median(errors):.1f} mm",
        "n/a" if np.isnan(radii).any() else f"{(errors <= radii).sum()}/{len(ill)}",
        (near & sure).sum(),
        (~near & sure).sum(),
        f"{sum(found[label][1] for label in well if label in found)}/{len(well)}",
        f"{sum(label in found for label in well)}/{len(well)}",
    ]


def agreement(found, reference, foci):
    both = [
        label for label, focus in foci.items() if focus and label in found and label in reference
    ]
    moves = [np.linalg.norm(found[label][0] - reference[label][0]) for label in both]
    same = sum(found.get(k, (0, False))[1] == reference.get(k, (0, False))[1] for k in foci)
    return [f"{np.median(moves):.1f} ({max(moves):.1f}) mm", f"{same}/{len(foci)}"]


def pet_cohort(root, scenario, seed, patients, healthy, controls=CONTROLS, control_space="mni"):
    shutil.rmtree(root, ignore_errors=True)
    foci = write_people(root, nuclear.write_pet, scenario, seed, patients, healthy)
    rng = np.random.default_rng([seed, 2])
    nuclear.write_controls(root, controls, rng, replace(scenario, space=control_space))
    return foci


def pet_rows(root, real):
    rows, first = [], None
    for sigma_mm, outside, patients in ((6, None, 20), (8, np.nan, 20), (12, 0.0, 10)):
        scenario = replace(real, variation_sigma_mm=sigma_mm, outside=outside)
        foci = pet_cohort(root, scenario, SEED + sigma_mm, patients, 10)
        for preset in ("default", "published") if sigma_mm < 12 else ("default",):
            found = first_findings(root, foci, "pet", "--preset", preset)
            first = first or found
            rows.append([f"{sigma_mm} mm", f"`{preset}`", *summary(found, foci)])
    for controls, name in ((5, "`default`, 5 controls"), (0, "asymmetry, no controls")):
        foci = pet_cohort(root, real, SEED + 6, 10, 10, controls)
        rows.append(["6 mm", name, *summary(first_findings(root, foci, "pet"), foci)])
    return rows, first


def native_rows(root, real, reference):
    for space, name in (("mni", "in MNI space"), ("native", "native too")):
        foci = pet_cohort(root, replace(real, space="native"), SEED + 6, 8, 6, control_space=space)
        found = first_findings(root, foci, "pet")
        yield [name, *summary(found, foci), *agreement(found, reference, foci)]


def spect_rows(root, real):
    reference = None
    for name, preset, changes in (
        ("MNI, aligned", "default", {"apart": 0.0}),
        ("MNI, apart", "default", {}),
        ("Native, apart, masked", "default", {"space": "native", "outside": 0.0}),
        ("MNI, apart", "published", {}),
    ):
        shutil.rmtree(root, ignore_errors=True)
        foci = write_people(root, nuclear.write_spect, replace(real, **changes), SEED, 6, 6)
        found = first_findings(root, foci, "siscom", "--preset", preset)
        reference = reference or found
        yield [name, f"`{preset}`", *summary(found, foci), *agreement(found, reference, foci)]


def page():
    real, same = real_scenario(real_data()), ["Rank 1 moved, median (most)", "Same confidence"]
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch) / "dataset"
        pet, reference = pet_rows(root, real)
        native = list(native_rows(root, real, reference))
        spect = list(spect_rows(root, real))
    return f"""
# Accuracy of `pet` and `siscom`

All scans are **simulated** from the mean FDG image of 116 healthy adults (Wang et al. 2021, *Sci
Data* 8:305), fitted to the template. No patient's PET or SPECT has been tested. The simulated
people share one anatomy, so registration is easier than in life. Foci are balls of 18 mm radius
about random points of cortex, hippocampus and amygdala. The defaults were chosen on other seeds.

## PET in MNI space

{CONTROLS} controls; people differ by a smooth field with an SD of 5 %, and a focus loses 15 %.
The first column is the σ of the Gaussian that smooths the field: the nearer its patches come to
the size of a focus, the more often one of them outranks it. Each σ has its own controls; images are
unmasked at 6 mm, NaN outside the brain at 8 mm and zero there at 12 mm.

Targets: rank 1 within 20 mm in at least 90 %, and a confident cluster in at most 10 % of healthy
scans. The last column is what reading every cluster as a finding would report.

{markdown(["Variation", "Method", *HEADER], pet)}

## PET in native space

The first people of the 6 mm cohort, 10 mm and 8° out of place, on a 3 mm grid and without a T1w.
Target: the same findings as in MNI space.

{markdown(["Controls", *HEADER, *same], native)}

## SISCOM

A focus gains 30 %, and the two scans of a person differ by a smooth field of 3 % each and by noise.
Pairs that are apart differ by 5 mm and 5°. Target: the same findings as in the first row.

{markdown(["Pairs", "Preset", *HEADER, *same], spect)}
"""
