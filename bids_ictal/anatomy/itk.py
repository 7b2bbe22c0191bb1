"""Warps from the ITK composite transforms (.h5) that sMRIPrep writes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from bids_ictal import limits
from bids_ictal.anatomy import template
from bids_ictal.anatomy.images import as_volume, require_file
from bids_ictal.anatomy.volumes import Volume, grid_points
from bids_ictal.anatomy.warps import Field, Warp, field_grid, invert_field
from bids_ictal.errors import UserError
from bids_ictal.numerics.types import Array

PointMap = Callable[[Array], Array]


def read_point_map(path: Path) -> PointMap:
    """The file as a function of RAS points.

    A transform "from A to B" pulls an image from A, and so takes points from B to A.
    """
    import h5py
    from nitransforms.io.base import TransformIOError
    from nitransforms.io.itk import ITKCompositeH5

    require_file(path)
    try:
        with h5py.File(path) as file:
            size = sum(d.size for part in file["TransformGroup"].values() for d in part.values())
            limits.check_limit(path, "values", size, limits.MAX_IMAGE_VOXELS, "remove the file")
            stored = ITKCompositeH5.from_h5obj(file)
    except (OSError, KeyError, ValueError, AttributeError, TransformIOError) as error:
        raise UserError(f"{path} is not a readable ITK transform; run sMRIPrep again.") from error

    def point_map(points: Array) -> Array:
        for step in reversed(stored):  # ITK applies the last first
            if hasattr(step, "to_ras"):
                points = apply_affine(step.to_ras(), points)
            else:
                field = np.moveaxis(np.asarray(step.dataobj), -1, 0)
                points = points + np.stack([Volume(f, step.affine).at(points) for f in field], -1)
        return points

    return point_map


def warp_from_mni(point_map: PointMap) -> Warp | None:
    """The warp of a function from MNI points to the head's; None if it is degenerate."""
    points = grid_points(*field_grid())
    mapped = point_map(points)
    if (affine := _fit_affine(points, mapped)) is None:
        return None
    outward = _field(apply_affine(np.linalg.inv(affine), mapped) - points)
    return Warp(affine, outward, invert_field(outward))


def warp_to_mni(point_map: PointMap, t1w: Volume) -> Warp | None:
    """The warp of a function from the points of ``t1w`` to MNI's; None if it is degenerate."""
    coarse = t1w.coarsened(6.0)
    native = grid_points(coarse.values.shape, coarse.affine)
    if (affine := _fit_affine(point_map(native), native)) is None:
        return None
    points = grid_points(*field_grid())
    inward = _field(point_map(apply_affine(affine, points)) - points)
    return Warp(affine, invert_field(inward), inward)


def _fit_affine(mni: Array, native: Array) -> Array | None:
    if not (np.isfinite(mni).all() and np.isfinite(native).all()):
        return None
    brain = as_volume(template.brain_mask()).at(mni, order=0) > 0
    design = np.column_stack([mni[brain], np.ones(brain.sum())])
    affine = np.vstack([np.linalg.lstsq(design, native[brain])[0].T, [0, 0, 0, 1]])
    return affine if np.linalg.det(affine) > 0.01 else None


def _field(displacements: Array) -> Field:
    return np.ascontiguousarray(np.moveaxis(displacements, -1, 0), np.float32)
