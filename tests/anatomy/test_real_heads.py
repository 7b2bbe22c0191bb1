import shutil
from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine

from benchmarks.validation import _registration as measures
from benchmarks.validation._real_head import dipole_scan
from bids_ictal import storage
from bids_ictal.anatomy import atlas, template
from bids_ictal.anatomy.geometry import head_geometry
from bids_ictal.anatomy.head import head_model
from bids_ictal.anatomy.records import AnatomyFiles, Sensors
from bids_ictal.anatomy.spaces import participant_space


def test_a_defaced_t1w_agrees_with_freesurfer(real_data, real_t1w, parcellation, work):
    space = participant_space(real_t1w, work)
    shells = head_geometry(real_t1w, space, work).shells
    assert measures.brain_dice(space, parcellation) >= 0.90
    assert max(measures.hippocampus_errors(space, parcellation)) < 5
    assert measures.scalp_error(space, shells, measures.true_scalp(real_data)) < 4
    assert measures.narrowest_gap(shells) > 0.5


@pytest.mark.parametrize("axes", ["RAS", "LPS"])
def test_storage_order_does_not_change_the_answer(real_t1w, parcellation, work, tmp_path, axes):
    nib.save(measures.stored_as(nib.load(real_t1w.t1w), axes), tmp_path / "T1w.nii")
    space = participant_space(AnatomyFiles(tmp_path / "T1w.nii"), work)
    points = template.source_grid(20.0).points_mm
    expected = participant_space(real_t1w, work).points_from_mni(points)
    assert np.abs(space.points_from_mni(points) - expected).max() < 1
    left = apply_affine(parcellation.affine, np.argwhere(parcellation.values == 17)).mean(axis=0)
    assert atlas.locate(space.points_to_mni(left)) == [atlas.Place("L", "Hippocampus", "temporal")]


@pytest.mark.parametrize("swapped", [False, True])
def test_landmarks_are_used_unless_the_ears_are_swapped(real_t1w, work, swapped):
    space = participant_space(real_t1w, work)
    marks = head_geometry(real_t1w, space, work).fiducials_mm + np.array([0, 5, 0])
    voxels = apply_affine(np.linalg.inv(nib.load(real_t1w.t1w).affine), marks).tolist()
    names = ("NAS", "RPA", "LPA") if swapped else ("NAS", "LPA", "RPA")
    files = replace(real_t1w, t1w_landmarks_voxel=dict(zip(names, voxels, strict=True)))
    geometry = head_geometry(files, space, work)
    assert np.allclose(geometry.fiducials_mm, marks) != swapped
    assert bool(geometry.caveats) == swapped


@pytest.mark.parametrize("tier", ["freesurfer", "t1w", "template"])
def test_the_auditory_response_is_in_the_superior_temporal_cortex(
    real_data, evoked, work, tmp_path, monkeypatch, tier
):
    subject = real_data / "meg-auditory" / "freesurfer" / "sample"
    if tier == "t1w":  # a FreeSurfer subject without BEM surfaces
        (tmp_path / "mri").mkdir()
        shutil.copyfile(subject / "mri" / "T1.mgz", tmp_path / "mri" / "T1.mgz")
    folder = {"freesurfer": subject, "t1w": tmp_path, "template": None}[tier]
    if folder:
        monkeypatch.setenv("BIDS_ICTAL_CACHE", str(tmp_path / "cache"))
    noise = mne.read_cov(real_data / "meg-auditory" / "sample-cov.fif", verbose="error")
    response = evoked.copy().pick("meg", exclude="bads").apply_baseline(verbose="error")
    sensors = Sensors("meg", tuple(response.ch_names), info=response.info)
    head = head_model(AnatomyFiles(freesurfer=folder), sensors, work, spacing_mm=8.0)
    assert (head.tier, head.poor_fit) == (tier, False)
    whitener, _ = mne.cov.compute_whitener(noise, response.info, verbose="error")
    field = whitener @ response.get_data(tmin=0.08, tmax=0.11).mean(axis=1)
    x, y, z = dipole_scan(head, whitener, field[:, None])[0]
    assert np.linalg.norm([x + 56, y + 28, z - 10]) < 18  # the left planum temporale
    if folder:
        assert not list(storage.template_cache().glob("*transfer*"))
