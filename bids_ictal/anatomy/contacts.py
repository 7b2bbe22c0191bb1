"""Positions that are given in an image's or a template's frame, carried to MNI space."""

import logging
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from bids_ictal.anatomy import meshes, template
from bids_ictal.anatomy.meshes import unit
from bids_ictal.anatomy.normalisation import mni6_warp
from bids_ictal.anatomy.records import (
    T1W_FRAMES,
    TEMPLATE_FRAME_PREFIXES,
    AnatomyFiles,
    Digitisation,
    Point,
)
from bids_ictal.anatomy.spaces import Space, participant_space
from bids_ictal.numerics.types import Array

_AC_MM, _PC_MM = (0.0, 2.5, -4.5), (0.0, -25.0, -2.0)
_NEAR_AC_MM = 15.0
_BEYOND_SKULL_MM = 15.0
log = logging.getLogger(__name__)


def contact_positions(
    files: AnatomyFiles, digitisation: Digitisation | None, work_dir: Path
) -> dict[str, Point]:
    """Each intracranial electrode's place in MNI space.

    Empty if the frame is unknown, needs a T1w that is lacking, or puts most outside the skull.
    """
    if digitisation is None:
        return {}
    given = {k: p for k, p in digitisation.electrodes_mm.items() if np.isfinite(p).all()}
    if not given:
        return {}
    points, frame = np.array(list(given.values()), float), digitisation.frame
    mni = template_to_mni(frame, points)
    if frame.lower() in T1W_FRAMES and (space := participant_space(files, work_dir)).t1w:
        mni = _from_acpc(space, points) if frame.lower() == "acpc" else space.points_to_mni(points)
    if mni is None:
        return {}
    if _share_inside(mni, _BEYOND_SKULL_MM) < 0.5:
        log.warning("Most contacts lie outside the head in %s; check that frame's name.", frame)
        return {}
    return {name: (x, y, z) for name, (x, y, z) in zip(given, mni.tolist(), strict=True)}


def template_to_mni(frame: str, points_mm: Array) -> Array | None:
    """Points of the BIDS template ``frame`` in our MNI space; None for any other frame."""
    name = frame.lower()
    if name.startswith(("fsaverage", "mni305")):
        return mni6_warp().to_mni(apply_affine(template.MNI305_TO_MNI, points_mm))
    if name.startswith("mni152nlin6"):
        return mni6_warp().to_mni(points_mm)
    return points_mm if name.startswith(TEMPLATE_FRAME_PREFIXES) else None


def _from_acpc(space: Space, points: Array) -> Array:
    """MNE-BIDS takes ACPC for the frame of an aligned T1w; BIDS defines it by the commissures.

    The two agree if the T1w is aligned. If not, BIDS holds unless the contacts say otherwise.
    """
    ac, pc, top = space.points_from_mni([_AC_MM, _PC_MM, (0.0, 0.0, 60.0)])
    as_t1w = space.points_to_mni(points)
    if np.linalg.norm(ac) < _NEAR_AC_MM:
        return as_t1w
    forward = unit(ac - pc)
    right = unit(np.cross(forward, top - ac))
    acpc = from_matvec(np.column_stack([right, forward, np.cross(right, forward)]), ac)
    as_defined = space.points_to_mni(apply_affine(acpc, points))
    mislabelled = _share_inside(as_t1w, 3.0) > _share_inside(as_defined, 3.0)
    log.warning(
        "Contacts are in ACPC, but %s is not aligned to it; they are placed by its %s.",
        space.t1w.name if space.t1w else "the T1w",
        "own frame, in which they fit the brain" if mislabelled else "estimated commissures",
    )
    return as_t1w if mislabelled else as_defined


def _share_inside(points_mm: Array, margin_mm: float) -> float:
    heights = meshes.project(points_mm, template.shells().inner_skull).height_mm
    return float((heights < margin_mm).mean())
