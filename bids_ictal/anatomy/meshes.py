"""Closed triangle meshes: building them from rays, and finding points on and inside them."""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree

from bids_ictal.numerics.types import Array


@dataclass(frozen=True)
class Mesh:
    """A closed surface whose triangles run anticlockwise when seen from outside."""

    vertices_mm: Array
    triangles: NDArray[np.int64]

    @property
    def corners_mm(self) -> Array:
        return self.vertices_mm[self.triangles]

    def vertex_areas(self) -> Array:
        """Each vertex's share of the surface in mm², as a vector along the outward normal."""
        a, b, c = self.corners_mm.transpose(1, 0, 2)
        areas = np.zeros_like(self.vertices_mm)
        np.add.at(areas, self.triangles, np.cross(b - a, c - a)[:, None] / 6)
        return areas


class Shells(NamedTuple):
    inner_skull: Mesh
    outer_skull: Mesh
    scalp: Mesh


@dataclass(frozen=True)
class Projection:
    """The nearest places on a mesh: ``weights`` of three ``vertices`` for each point."""

    points_mm: Array
    normals: Array
    height_mm: Array  # distance from the mesh; negative inside
    vertices: NDArray[np.int64]
    weights: Array


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@functools.cache
def unit_sphere(frequency: int = 12) -> Mesh:
    """A geodesic sphere of 10 × ``frequency``² + 2 vertices that is its own mirror image."""
    golden = (1 + 5**0.5) / 2
    corners = np.array(
        [np.roll([0, a, b * golden], k) for k in range(3) for a in (-1, 1) for b in (-1, 1)]
    )
    steps = range(frequency + 1)
    lattice = [(i, j, frequency - i - j) for i in steps for j in steps if i + j <= frequency]
    points = (np.array(lattice) @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    vertices = unit(np.unique(points.round(9) + 0.0, axis=0))
    triangles = ConvexHull(vertices).simplices.astype(np.int64)
    inward = np.linalg.det(vertices[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return Mesh(vertices, triangles)


def radial_mesh(centre_mm: Array, radii_mm: Array | float) -> Mesh:
    """The surface at ``radii_mm`` along the rays of ``unit_sphere()``.

    Two such surfaces with one centre cannot cross if each radius of one exceeds that of the other.
    """
    rays = unit_sphere()
    return Mesh(centre_mm + rays.vertices_mm * np.reshape(radii_mm, (-1, 1)), rays.triangles)


def ray_lengths(mesh: Mesh, centre_mm: Array, directions: Array | None = None) -> Array:
    """How far each ray (by default those of ``unit_sphere()``) goes until it last leaves ``mesh``.

    A ray that misses has length 0.
    """
    directions = unit_sphere().vertices_mm if directions is None else directions
    corners = mesh.corners_mm - centre_mm
    to_weights = np.linalg.inv(corners[np.abs(np.linalg.det(corners)) > 1e-9]).transpose(2, 1, 0)
    lengths = []
    for chunk in np.array_split(directions, 1 + len(directions) * len(corners) // 200_000):
        weights = chunk @ to_weights
        total = np.where(weights.min(axis=0) > -1e-10, weights.sum(axis=0), np.inf)
        lengths.append(1 / total.min(axis=1))
    return np.concatenate(lengths)


def smooth_radii(radii: Array, degrees: float, weights: Array | None = None) -> Array:
    """Gaussian mean over neighbouring rays of ``unit_sphere()``."""
    rays = unit_sphere().vertices_mm
    kernel = np.exp((rays @ rays.T - 1) / np.radians(degrees) ** 2)
    weights = np.ones(len(rays)) if weights is None else weights
    return kernel @ (weights * radii) / (kernel @ weights)


def project(points_mm: Array, mesh: Mesh) -> Projection:
    corners = mesh.corners_mm
    _, nearby = KDTree(corners.mean(axis=1)).query(points_mm, k=10)
    weights = _nearest_weights(corners[nearby] - points_mm[:, None, None])
    offsets = np.einsum("ptc,ptcx->ptx", weights, corners[nearby]) - points_mm[:, None]
    best = np.arange(len(points_mm)), np.linalg.norm(offsets, axis=-1).argmin(axis=1)
    vertices, weights, offsets = mesh.triangles[nearby[best]], weights[best], offsets[best]
    normals = unit(np.einsum("pc,pcx->px", weights, unit(mesh.vertex_areas())[vertices]))
    height = np.copysign(np.linalg.norm(offsets, axis=1), -(offsets * normals).sum(axis=1))
    return Projection(points_mm + offsets, normals, height, vertices, weights)


def _nearest_weights(corners: Array) -> Array:
    """Barycentric weights of the point of each (..., corner, 3) triangle nearest to the origin."""
    spans = np.cross(np.roll(corners, -1, axis=-2), np.roll(corners, -2, axis=-2))
    normal = spans.sum(axis=-2, keepdims=True)
    weights = (spans * normal).sum(axis=-1) / np.maximum((normal**2).sum(axis=-1), 1e-30)
    best = np.where((weights > 0).all(axis=-1), 0.0, np.inf)
    for i, j in itertools.combinations(range(3), 2):
        start, edge = corners[..., i, :], corners[..., j, :] - corners[..., i, :]
        along = np.clip(-(start * edge).sum(-1) / np.maximum((edge**2).sum(-1), 1e-30), 0, 1)
        distance = np.linalg.norm(start + along[..., None] * edge, axis=-1)
        nearer = distance < best
        weights[nearer] = 0
        weights[nearer, i], weights[nearer, j] = 1 - along[nearer], along[nearer]
        best = np.minimum(best, distance)
    return weights


def keep_inside(points_mm: Array, mesh: Mesh, depth_mm: float) -> Array:
    """The points, with those less than ``depth_mm`` inside ``mesh`` moved in to that depth."""
    points = np.array(points_mm, float)
    gap, nearest = KDTree(mesh.vertices_mm).query(points)
    outside = ((points - mesh.vertices_mm[nearest]) * mesh.vertex_areas()[nearest]).sum(axis=1) > 0
    reach = np.linalg.norm(mesh.corners_mm[:, 0] - mesh.corners_mm[:, 1], axis=1).max() / 3**0.5
    shallow = np.flatnonzero(outside | (gap < np.hypot(depth_mm, reach)))
    for _ in range(3):  # in a corner, leaving one wall approaches another
        found = project(points[shallow], mesh)
        move = found.height_mm > -depth_mm
        shallow = shallow[move]
        points[shallow] = (found.points_mm - depth_mm * found.normals)[move]
    return points


def fit_sphere(points_mm: Array) -> tuple[Array, float]:
    """Centre and radius, by least squares."""
    design = np.column_stack([2 * points_mm, np.ones(len(points_mm))])
    solution = np.linalg.lstsq(design, (points_mm**2).sum(axis=1))[0]
    return solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))
