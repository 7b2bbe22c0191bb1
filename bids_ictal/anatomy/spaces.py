"""A participant's own space, and the way between it and MNI space."""

import itertools
import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from numpy.typing import ArrayLike
from scipy import ndimage

from bids_ictal import storage
from bids_ictal.anatomy import freesurfer, itk, normalisation, registration, template
from bids_ictal.anatomy.images import as_volume, load_image, nifti
from bids_ictal.anatomy.meshes import unit
from bids_ictal.anatomy.records import AnatomyFiles, Tier
from bids_ictal.anatomy.shipped import versions
from bids_ictal.anatomy.volumes import Volume, grid_points
from bids_ictal.anatomy.warps import Warp
from bids_ictal.errors import NotPossible, UserError
from bids_ictal.numerics.types import Array

MODULES = ("spaces", "itk", "freesurfer", *normalisation.MODULES)
_FINEST_MM = 2.0
_MARGIN_MM = 4.0
_LEAST_RESEMBLANCE = 0.5  # after the affine step alone, which cannot bend a wrong fit into shape
_LEAST_GIVEN_RESEMBLANCE = 0.6
_HEAD_SCALES = (0.5, 1.25)  # of the template, along each axis
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Space:
    """The world frame of the image ``t1w`` in RAS millimetres, or MNI space itself without one."""

    tier: Tier = "template"
    t1w: Path | None = None
    warp: Warp = field(default_factory=lambda: Warp(np.eye(4)))
    t1w_axes: Array = field(default_factory=lambda: np.eye(3))  # unit vectors, as columns
    caveats: tuple[str, ...] = ()

    def points_to_mni(self, points_mm: ArrayLike) -> Array:
        return self.warp.to_mni(points_mm)

    def points_from_mni(self, points_mm: ArrayLike) -> Array:
        return self.warp.from_mni(points_mm)

    def image_to_mni(self, image: Any, order: int = 1) -> Any:
        """A 3-D or 4-D image of this space, on the 2 mm grid of MNI space."""
        shape, affine = template.GRID_2MM
        return _pull(image, self.warp.from_mni(grid_points(shape, affine)), affine, order)

    def image_from_mni(self, image: Any, order: int = 1) -> Any:
        """A 3-D or 4-D map along the T1w's axes, cropped to the brain.

        It keeps its own voxel size, down to 2 mm.
        """
        voxel_mm = max(np.linalg.norm(image.affine[:3, :3], axis=0).min(), _FINEST_MM)
        outline = self.warp.from_mni(template.shells().inner_skull.vertices_mm)
        along = outline @ np.linalg.inv(self.t1w_axes).T
        low, high = along.min(axis=0) - _MARGIN_MM, along.max(axis=0) + _MARGIN_MM
        shape = np.ceil((high - low) / voxel_mm).astype(int) + 1
        corner = (low + high - (shape - 1) * voxel_mm) / 2
        affine = from_matvec(self.t1w_axes * voxel_mm, self.t1w_axes @ corner)
        return _pull(image, self.warp.to_mni(grid_points(tuple(shape), affine)), affine, order)

    def mask_to_mni(self, mask: Any, drawn_on: Path | None = None) -> Any:
        """A mask on any grid of this space, or of the image ``drawn_on``, on MNI's 2 mm grid."""
        if self.t1w is None:
            raise NotPossible("A mask outside MNI space needs a T1w that can be registered.")
        shape, affine = template.GRID_2MM
        points = self.warp.from_mni(grid_points(shape, affine))
        if drawn_on is not None and drawn_on != self.t1w:
            points = apply_affine(np.linalg.inv(same_head(drawn_on, self.t1w)), points)
        volume = as_volume(mask)
        inside = (volume.values > 0) & (volume.values >= min(0.5, volume.values.max() / 2))
        share = Volume(inside, volume.affine).coarsened(_FINEST_MM).at(points)
        # A lesion smaller than a voxel keeps its likeliest one.
        return nifti(((share > 0) & (share >= min(0.5, share.max()))).astype(np.uint8), affine)


def participant_space(files: AnatomyFiles, work_dir: Path) -> Space:
    """The best space that ``files`` allow; the template, with a caveat, if registration fails."""
    t1w = files.t1w or freesurfer.head_image(files.freesurfer)
    if t1w is None:
        return Space()
    key = (replace(files, t1w_landmarks_voxel={}), versions(MODULES))
    space = storage.cached(work_dir / "anatomy", "space", key, lambda: _build(files, t1w))
    return replace(space, t1w=t1w) if space.t1w else space  # the dataset may have been moved


def same_head(image: Path, t1w: Path) -> Array:
    """The rigid map from the millimetres of ``image`` to those of ``t1w``."""
    alignment = registration.register_rigid(load_image(t1w), load_image(image))
    if alignment.information < registration.LEAST_INFORMATION:
        raise NotPossible(f"{image.name} could not be aligned with {t1w.name}.")
    return alignment.matrix


def _build(files: AnatomyFiles, t1w: Path) -> Space:
    image = load_image(t1w)
    if image.ndim > 3:
        image = image.slicer[..., 0]
    warp, caveats = _given_warp(files, image)
    if warp is None:
        log.info("Registering %s to the template", t1w.name)
        bare = _bare_brain(files, image)
        warp = (bare is not None and _own_warp(bare)) or _own_warp(image)
    if warp is None:
        failure = f"{t1w.name} could not be registered to the template, so it is not used."
        log.warning("%s Check that it is a T1w of a whole brain, with the right header.", failure)
        return Space(caveats=(failure,))
    tier: Tier = "freesurfer" if freesurfer.surface_paths(files.freesurfer) else "t1w"
    axes = unit(image.affine[:3, :3].T).T
    return Space(tier, t1w, warp, axes, caveats)


def _bare_brain(files: AnatomyFiles, image: Any) -> Any:
    """``image`` without the skull, if another program has already removed it; else None."""
    if files.t1w is None and (path := freesurfer.brain_image(files.freesurfer)):
        return load_image(path)
    if files.brain_mask is None:
        return None
    brain = as_volume(load_image(files.brain_mask)).on_grid(image.shape, image.affine, order=0) > 0
    return nifti(np.asarray(image.dataobj) * brain, image.affine)


def _own_warp(image: Any) -> Warp | None:
    try:
        affine = registration.register_to_template(image).matrix
    except NotPossible:
        return None
    scales = np.linalg.svd(affine[:3, :3], compute_uv=False)
    plausible = _HEAD_SCALES[0] < scales.min() and scales.max() < _HEAD_SCALES[1]
    if plausible and normalisation.resemblance(image, Warp(affine)) >= _LEAST_RESEMBLANCE:
        return normalisation.normalise(image, affine)
    return None


def _given_warp(files: AnatomyFiles, image: Any) -> tuple[Warp | None, tuple[str, ...]]:
    """Each file is read in both directions, and the image decides which is meant, if either."""
    caveats = []
    for path, from_mni in ((files.t1w_to_mni, True), (files.mni_to_t1w, False)):
        if path is None:
            continue
        try:
            point_map = itk.read_point_map(path)
        except UserError:
            caveats.append(f"{path.name} could not be read, and is not used.")
            continue
        readings = [itk.warp_from_mni(point_map), itk.warp_to_mni(point_map, as_volume(image))]
        named, other = readings if from_mni else readings[::-1]
        scores = [normalisation.resemblance(image, w) if w else -1.0 for w in (named, other)]
        if max(scores) < _LEAST_GIVEN_RESEMBLANCE:
            caveats.append(f"{path.name} does not fit the T1w, and is not used.")
        elif scores[1] > scores[0] + 0.02:
            return other, (*caveats, f"{path.name} runs against its name, and is used reversed.")
        else:
            return named, tuple(caveats)
    return None, tuple(caveats)


def _pull(image: Any, points_mm: Array, affine: Array, order: int) -> Any:
    values = np.asanyarray(image.dataobj)
    voxels = np.moveaxis(apply_affine(np.linalg.inv(image.affine), points_mm), -1, 0)
    pulled = np.empty(
        voxels.shape[1:] + values.shape[3:], np.float32 if order else values.dtype, "F"
    )
    for frame in itertools.product(*map(range, values.shape[3:])):
        at: Any = (..., *frame)
        pulled[at] = ndimage.map_coordinates(
            values[at], voxels, pulled.dtype, order, "grid-constant"
        )
    result = nifti(pulled, affine)
    if values.ndim > 3:
        result.header["pixdim"][4] = image.header.get_zooms()[3]
        result.header["toffset"] = image.header.get("toffset", 0)
    return result
