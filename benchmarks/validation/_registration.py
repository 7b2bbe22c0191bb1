"""Our registration and scalp against FreeSurfer's, for one real T1w and changes to it."""

import time

import mne
import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, from_matvec
from nibabel.orientations import axcodes2ornt, io_orientation, ornt_transform
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bids_ictal.anatomy import freesurfer, harvard_oxford, meshes, template
from bids_ictal.anatomy.geometry import head_geometry
from bids_ictal.anatomy.images import as_volume, load_image, nifti
from bids_ictal.anatomy.normalisation import mni6_warp
from bids_ictal.anatomy.records import AnatomyFiles
from bids_ictal.anatomy.spaces import Space, participant_space
from bids_ictal.anatomy.volumes import Volume, grid_points
from bids_ictal.anatomy.warps import Warp

SEED = 3
HIPPOCAMPI = {"Left Hippocampus": 17, "Right Hippocampus": 53}  # FreeSurfer's labels


def _labels_in_mni(space, parcellation):
    labels = parcellation.values[::2, ::2, ::2]
    points = grid_points(labels.shape, parcellation.affine @ np.diag([2, 2, 2, 1]))
    return labels, points, space.points_to_mni(points)


def brain_dice(space, parcellation):
    labels, _, mni = _labels_in_mni(space, parcellation)
    ours, theirs = as_volume(template.brain_mask()).at(mni) > 0.5, labels > 0
    return 2 * (ours & theirs).sum() / (ours.sum() + theirs.sum())


def hippocampus_errors(space, parcellation):
    atlas, errors = harvard_oxford.reduced(), []
    for name, label in HIPPOCAMPI.items():
        ours = (atlas.labels == harvard_oxford.names().index(name) + 1) & (atlas.percent >= 50)
        mni = mni6_warp().to_mni(apply_affine(atlas.affine, np.argwhere(ours)))
        theirs = apply_affine(parcellation.affine, np.argwhere(parcellation.values == label))
        errors.append(np.linalg.norm(space.points_from_mni(mni).mean(axis=0) - theirs.mean(axis=0)))
    return errors


def true_scalp(data):
    (surface,) = mne.read_bem_surfaces(data / "anatomy" / "scalp-head.fif", verbose="error")
    to_scanner = freesurfer.surface_to_scanner(data / "anatomy" / "T1w.nii.gz")
    return apply_affine(to_scanner, surface["rr"] * 1e3)


def scalp_error(space, shells, truth_mm):
    above_ears = space.points_to_mni(truth_mm)[:, 2] > -15
    return np.abs(meshes.project(truth_mm[above_ears], shells.scalp).height_mm).mean()


def narrowest_gap(shells):
    pairs = (shells[:2], shells[1:])
    return min(-meshes.project(a.vertices_mm, b).height_mm.max() for a, b in pairs)


def stored_as(image, axes):
    return image.as_reoriented(ornt_transform(io_orientation(image.affine), axcodes2ornt(axes)))


def _variants(image, parcellation, rng):
    """Each changed T1w, with the map from the original's millimetres to its own."""
    volume, same = as_volume(image), np.eye(4)
    values, points = volume.values, grid_points(volume.values.shape, volume.affine)
    turned = from_matvec(
        Rotation.from_rotvec([-30, 10, 15], degrees=True).as_matrix(), [40, -80, 120]
    )
    small = np.diag([0.8, 0.8, 0.8, 1])
    shaded = values * np.exp(points @ [0, 1 / 130, 1 / 200]) + rng.normal(0, 8, values.shape)
    for axes in ("LIA", "RAS", "LPS"):
        yield f"Stored as {axes}", stored_as(image, axes), same
    brain = ndimage.binary_dilation(parcellation.values > 0, iterations=2)
    yield "Brain-extracted", nifti(values * brain, volume.affine), same
    yield "Tilted 35° and moved 150 mm", nifti(values, turned @ volume.affine), turned
    yield "Shrunk to 80 %", nifti(values, small @ volume.affine), small
    yield "Fourfold shading, and noise", nifti(np.abs(shaded).astype("f4"), volume.affine), same
    cavity = brain & (np.linalg.norm(points - [40, 10, -20], axis=-1) < 25)
    yield "Right temporal cavity", nifti(np.where(cavity, 15, values), volume.affine), same


def registration_rows(data, work):
    parcellation = as_volume(load_image(data / "anatomy" / "aparc+aseg.nii.gz"))
    image, skin = load_image(data / "anatomy" / "T1w.nii.gz"), true_scalp(data)
    points, first = template.source_grid(10.0).points_mm, None

    def agreement(space, labels):
        errors = ", ".join(f"{e:.1f}" for e in hippocampus_errors(space, labels))
        return f"{brain_dice(space, labels):.3f}", errors

    for name, variant, moved in _variants(image, parcellation, np.random.default_rng(SEED)):
        files = AnatomyFiles(work / f"{name}.nii")
        nib.save(variant, files.t1w)
        start = time.process_time()
        space = participant_space(files, work)
        shells = head_geometry(files, space, work).shells
        seconds = time.process_time() - start
        places = apply_affine(np.linalg.inv(moved), space.points_from_mni(points))
        first = places if first is None else first
        yield (
            name,
            *agreement(space, Volume(parcellation.values, moved @ parcellation.affine)),
            f"{scalp_error(space, shells, apply_affine(moved, skin)):.1f}",
            f"{narrowest_gap(shells):.1f}",
            "{:.2f}, {:.2f}".format(
                *np.percentile(np.linalg.norm(places - first, axis=1), [50, 100])
            ),
            f"{seconds:.0f}",
        )
    numbers = (data / "anatomy" / "talairach.xfm").read_text().split("=")[-1].strip("; \n").split()
    talairach = np.vstack([np.array(numbers, float).reshape(3, 4), [0, 0, 0, 1]])
    baseline = Space(warp=Warp(np.linalg.inv(template.MNI305_TO_MNI @ talairach)))
    yield "Baseline: FreeSurfer's own affine", *agreement(baseline, parcellation), *["n/a"] * 4
