"""Registration against FreeSurfer's, and source error in a real head with each tier of anatomy."""

import tempfile
from pathlib import Path

from benchmarks import harness
from benchmarks.validation._real_head import (
    DIPOLES,
    SEIZURES,
    dipole_rows,
    real_arrays,
    seizure_rows,
)
from benchmarks.validation._registration import registration_rows


def page():
    data = harness.real_data()
    subject = data / "meg-auditory" / "freesurfer" / "sample"
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        registration = list(registration_rows(data, work))
        cap, helmet = real_arrays(data / "meg-auditory", work)
        dipoles = list(dipole_rows(subject, cap, helmet, work))
        seizures = list(seizure_rows(subject, cap, work))[::-1]
    target = ["Target", "≥ 0.90", "≤ 5", "≤ 4", "> 0", "", "< 300"]
    columns = ["T1w", "Brain Dice", "Hippocampi L, R (mm)", "Scalp (mm)", "Narrowest gap (mm)"]
    columns += ["Shift from first row: median, largest (mm)", "CPU (s)"]
    by_dipole = ["Anatomy", "EEG error (mm)", "EEG fit (mm)", "MEG error (mm)", "MEG fit (mm)"]
    by_seizure = ["Anatomy", "Median error (mm)", "Within 15 mm", "`high` but beyond"]
    by_seizure += ["Within its radius", "Worst (mm)"]
    return f"""
# Accuracy of the anatomy

These figures come from two real adult heads. No patient's T1w, no child's and no real sMRIPrep
output has been tested.

## Registration

One defaced 1 mm T1w from mne-misc-data against FreeSurfer's parcellation and scalp; the rows after
the third are simulated changes to it. Dice compares the template's brain mask, which includes the
fluid in the sulci, with all labelled voxels, which do not. The scalp is compared above the ears.
The gap is the least distance between two shells. The time covers registration and shells.

{harness.markdown(columns, [target, *registration])}

## Source error with each tier

Sources are simulated in the head of MNE's sample participant: its own three surfaces at 2,562
vertices each, a skull of 1/50 the brain's conductivity (the app assumes 1/20), and its sensors
where the data's own transform puts them. The app coregisters them anew. Errors are distances in
MNI space. The true places are carried into the head by the FreeSurfer tier's registration, which
favours that tier.

{DIPOLES} cortical dipoles at 20 dB, each found by a scan of the 5 mm grid, with 60 EEG electrodes
or 204 gradiometers: median error, with the 90th percentile in brackets. The fit is the mean
distance from digitised points to the scalp.

{harness.markdown(by_dipole, dipoles)}

{SEIZURES} simulated seizures through the whole app with `fine`: 60 electrodes, 5 dB, blinks, and
two louder followers that join after 0.1 s or 2 s.

{harness.markdown(by_seizure, seizures)}
"""
