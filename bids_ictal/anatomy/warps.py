"""Smooth maps between MNI space and a head, usable in both directions."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from bids_ictal.numerics.types import Array

Field = NDArray[np.float32]  # (3, x, y, z) displacements in millimetres on a ``field_grid``

FIELD_MM = 2.5
_LOW_MM, _SIZE_MM = np.array([-85.0, -120.0, -85.0]), np.array([170, 210, 180])


def field_grid(spacing_mm: float = FIELD_MM) -> tuple[tuple[int, ...], Array]:
    """Shape and affine of a grid that holds the template's brain with a margin."""
    shape = np.round(_SIZE_MM / spacing_mm).astype(int) + 1
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = _LOW_MM + (_SIZE_MM - (shape - 1) * spacing_mm) / 2
    return tuple(shape.tolist()), affine


def sample_field(field: Field, voxels: np.ndarray) -> Field:
    """The field at (3, ...) voxel coordinates; beyond its grid it keeps the value at the edge."""
    return np.array([ndimage.map_coordinates(f, voxels, order=1, mode="nearest") for f in field])


def invert_field(field: Field) -> Field:
    """The displacements that undo ``field``, by fixed-point iteration."""
    voxels = np.indices(field.shape[1:], np.float32).reshape(3, -1)
    inverse = -field.reshape(3, -1)
    open_ = np.arange(voxels.shape[1])
    for _ in range(30):
        miss = inverse[:, open_]
        miss += sample_field(field, voxels[:, open_] + miss / FIELD_MM)
        inverse[:, open_] -= 0.7 * miss  # full steps oscillate where the field stretches twofold
        open_ = open_[np.abs(miss).max(axis=0) > 0.05]
    return inverse.reshape(field.shape)


@dataclass(frozen=True)
class Warp:
    """A point ``p`` of MNI space lies at ``affine`` × (p + ``outward``(p)) in the head."""

    affine: Array
    outward: Field | None = None
    inward: Field | None = None  # the inverse of ``outward``

    def from_mni(self, points_mm: ArrayLike) -> Array:
        return apply_affine(self.affine, _displaced(np.asarray(points_mm, float), self.outward))

    def to_mni(self, points_mm: ArrayLike) -> Array:
        points = apply_affine(np.linalg.inv(self.affine), np.asarray(points_mm, float))
        return _displaced(points, self.inward)


def _displaced(points: Array, field: Field | None) -> Array:
    if field is None:
        return points
    voxels = apply_affine(np.linalg.inv(field_grid()[1]), points.reshape(-1, 3)).T
    return points + sample_field(field, voxels).T.reshape(points.shape)
