"""Boundary elements: linear collocation (de Munck 1992) with the isolated skull (Meijs 1989).

In this form a source acts only through its potential on the innermost surface. A solved head is
therefore one small matrix, and a lead field for any sensors is one product with it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from bids_ictal.anatomy.meshes import Mesh, unit
from bids_ictal.numerics.types import Array


def solid_angles(points_mm: Array, mesh: Mesh) -> Array:
    """(point, vertex) weights that integrate a potential over the solid angle of ``mesh``, / 2π.

    A row sums to 2 for a point inside and to 0 for a point outside.
    """
    corners, count = mesh.corners_mm.transpose(1, 0, 2), len(mesh.triangles)
    edges = np.roll(corners, -2, axis=0) - np.roll(corners, -1, axis=0)  # opposite each corner
    length = np.linalg.norm(edges, axis=-1, keepdims=True)
    normal = np.cross(edges[0], edges[1])
    double_area = np.linalg.norm(normal, axis=-1, keepdims=True)
    normal /= double_area
    slopes = np.cross(normal, edges) / double_area  # of each corner's linear function
    offsets = 1 - (slopes * corners).sum(axis=-1, keepdims=True)
    edge_terms = np.einsum("itx,etx->tie", slopes, unit(slopes))
    plane = (normal * corners[0]).sum(axis=-1, keepdims=True)
    gather = sparse.csr_array((np.ones(3 * count), (mesh.triangles.T.ravel(), range(3 * count))))

    def rows(points: Array) -> Array:
        distance = cdist(mesh.vertices_mm, points)[mesh.triangles.T]
        after, before = distance[[1, 2, 0]], distance[[2, 0, 1]]
        height = plane - normal @ points.T
        dots = after**2 + before**2 - length**2
        angle = 2 * np.arctan2(
            height * double_area, distance.prod(axis=0) + (dots * distance).sum(axis=0) / 2
        )
        angle[np.abs(height) < 1e-9] = 0
        both = after + before
        lines = np.log((both + length) / np.maximum(both - length, 1e-12))
        weights = (slopes @ points.T + offsets) * angle
        weights += height * (edge_terms @ lines.transpose(1, 0, 2)).transpose(1, 0, 2)
        return (gather @ weights.reshape(3 * count, -1)).T

    chunks = np.array_split(points_mm, 1 + len(points_mm) // 12)  # to stay in the CPU's cache
    return np.concatenate([rows(chunk) for chunk in chunks]) / (2 * np.pi)


def _own_solid_angles(mesh: Mesh) -> Array:
    """Flat triangles miss the angle around their own vertex: it goes half to it, half around it."""
    weights = solid_angles(mesh.vertices_mm, mesh)
    missing = 1 - weights.sum(axis=1)
    start, end = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    weights[start, end] += (missing / np.bincount(start) / 2)[start]
    weights[np.diag_indices_from(weights)] += missing / 2
    return weights


def _isolated(own: Array) -> Array:
    return 2 * linalg.inv(np.eye(len(own)) - own + 1 / len(own))


def insulated_transfer(shell: Mesh) -> Array:
    """From a source's potential at the vertices in an endless medium to that inside ``shell``."""
    return _isolated(_own_solid_angles(shell))


def scalp_transfer(shells: Sequence[Mesh], conductivities: Sequence[float]) -> Array:
    """From the potential on the first shell in an endless medium of 1 S/m to that on the last.

    ``shells`` and ``conductivities`` (S/m) run from the inside outwards. The mean over the last
    shell's vertices is the reference.
    """
    inside = np.array(conductivities, float)
    outside = np.append(inside[1:], 0)
    sizes = [len(shell.vertices_mm) for shell in shells]
    system = np.block(
        [
            [_own_solid_angles(b) if a is b else solid_angles(a.vertices_mm, b) for b in shells]
            for a in shells
        ]
    )
    first = sizes[0]
    isolated = _isolated(system[:first, :first]) / inside[0]
    if len(shells) == 1:
        return isolated - isolated.mean(axis=0)
    leak = -outside[0] * (system[:, :first] + np.eye(len(system), first))
    system *= -np.repeat(inside - outside, sizes)
    system[np.diag_indices_from(system)] += np.repeat(inside + outside, sizes)
    system += inside.mean() / len(system)  # fixes the constant that potentials leave free
    transfer = linalg.lu_solve(linalg.lu_factor(system, overwrite_a=True), leak)[-sizes[-1] :]
    return (transfer - transfer.mean(axis=0)) @ isolated
