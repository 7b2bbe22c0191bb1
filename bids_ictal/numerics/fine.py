"""FINE, the scan by first principal vectors, and MUSIC, which it refines.

Xu, Xu and He 2004, Phys Med Biol 49:327; Ding and He 2006, IEEE Trans Biomed Eng 53:1732.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from bids_ictal.numerics.dipoles import (
    Dipole,
    best_dipole,
    field_bases,
    gram,
    largest_ratio,
    orthonormal,
    remaining_gram,
    topographies,
)
from bids_ictal.numerics.types import Floats

REGION_MM = 15.0
SPAN_SIZE = 8  # a small region's fields are those of three dipoles and five quadrupoles
# A region's directions beyond 45° from the noise subspace (as cos²) belong to the signal, and what
# is left of them is the error of its estimate. Few are set aside: with more, some point of any
# region would by chance be at right angles to those that remain.
STEEP = 0.5
MOST_SET_ASIDE = 2


@dataclass(frozen=True)
class Regions:
    """A lead field cut into cubes, each with the span of the fields in and around it."""

    bases: NDArray[np.float32]  # (3, channel, point)
    members: NDArray[np.intp]  # (region, slot), padded with -1
    spans: NDArray[np.float32]  # (region, channel, direction), orthonormal


def make_regions(lead_field: Floats, points_mm: Floats) -> Regions:
    """Cut a (channel, point, 3) lead field at (point, 3) positions into regions."""
    bases = field_bases(lead_field)
    cubes, region = np.unique(np.round(points_mm / REGION_MM), axis=0, return_inverse=True)
    order, counts = np.argsort(region, kind="stable"), np.bincount(region)
    members = np.full((len(cubes), counts.max()), -1)
    members[np.arange(counts.max()) < counts[:, None]] = order

    # The field is smooth, so the centre and eight points beyond the corners span a whole region.
    offsets = np.array([(0, 0, 0), *product((-2 / 3, 2 / 3), repeat=3)])
    samples = KDTree(points_mm).query((cubes[:, None] + offsets) * REGION_MM)[1]
    fields = bases[..., samples].transpose(2, 1, 0, 3).reshape(len(cubes), bases.shape[1], -1)
    vectors = np.linalg.eigh(fields.mT @ fields)[1][..., ::-1]
    return Regions(bases, members, np.linalg.qr(fields @ vectors[..., :SPAN_SIZE])[0])


def fine_vectors(spans: Floats, signal: Floats, removed: Floats) -> Floats:
    """Each region's (channel, direction) directions of the noise subspace nearest to its span.

    ``signal`` and ``removed`` are orthonormal, and orthogonal to each other. The result is
    orthonormal but for the directions set aside, which are zero.
    """
    signal, removed = signal.astype(spans.dtype), removed.astype(spans.dtype)
    if removed.size:
        spans = np.linalg.qr(spans - removed @ (removed.T @ spans))[0]
    in_noise = spans - signal @ (signal.T @ spans)
    cosines_squared, directions = np.linalg.eigh(in_noise.mT @ in_noise)
    size = spans.shape[-1]
    kept = (cosines_squared > STEEP) | (np.arange(size) >= MOST_SET_ASIDE)
    weights = (kept & (cosines_squared > 1e-6)) / np.sqrt(np.maximum(cosines_squared, 1e-6))
    return in_noise @ (directions * weights[:, None, :].astype(spans.dtype))


@dataclass(frozen=True)
class Scan:
    """How far each point's field is from the signal subspace: 0 within it, 1 at right angles."""

    metric: NDArray[np.float64]
    _bases: NDArray[np.float32]
    _numerator: NDArray[np.float64]
    _denominator: NDArray[np.float64]

    def dipole(self, point: int) -> Dipole:
        return best_dipole(self._bases, point, -self._numerator, self._denominator)


def fine_scan(regions: Regions, signal: Floats, removed: Floats | None = None) -> Scan:
    """The minimum over orientations of aᵀFFᵀa / aᵀa at every point.

    ``signal`` is an orthonormal (channel, p) basis. ``removed`` columns, such as sources already
    found, are first projected out of it and of every field.
    """
    bases, members = regions.bases, regions.members
    signal, removed = _deflate(signal, removed)
    vectors = fine_vectors(regions.spans, signal, removed)
    coordinates = vectors.mT @ bases[..., members].transpose(0, 2, 1, 3)
    by_point = np.empty((3, vectors.shape[-1], bases.shape[-1]), bases.dtype)
    by_point[..., members[members >= 0]] = coordinates.transpose(0, 2, 1, 3)[..., members >= 0]
    denominator = remaining_gram(bases, removed)
    # What the denominator holds for silent directions is added here too, so that they score 1.
    silent = remaining_gram(bases, removed[:, :0]) - gram(bases)
    return _scan(bases, gram(by_point) + silent, denominator)


def music_scan(bases: NDArray[np.float32], signal: Floats, removed: Floats | None = None) -> Scan:
    """As ``fine_scan``, with the whole noise subspace in place of F."""
    signal, removed = _deflate(signal, removed)
    numerator = remaining_gram(bases, np.hstack([removed, signal]))
    return _scan(bases, numerator, remaining_gram(bases, removed))


def _scan(bases: NDArray[np.float32], numerator: Floats, denominator: Floats) -> Scan:
    metric = np.clip(-largest_ratio(-numerator, denominator), 0, 1)
    return Scan(metric, bases, numerator.astype(float), denominator.astype(float))


def _deflate(signal: Floats, removed: Floats | None) -> tuple[Floats, Floats]:
    """Project out ``removed``, and drop the signal directions that it mostly accounts for.

    Their remainder is model error, and would attract the next scan (Mäkelä et al. 2018).
    """
    removed = orthonormal(signal[:, :0] if removed is None else removed)
    left, values, _ = np.linalg.svd(signal - removed @ (removed.T @ signal), full_matrices=False)
    return left[:, : max(1, np.count_nonzero(values > 0.7))], removed


def recursive_fine(regions: Regions, signal: Floats, n_sources: int) -> list[Dipole]:
    """Take the scan's lowest point, project its field out, and scan again."""
    found: list[Dipole] = []
    for _ in range(n_sources):
        scan = fine_scan(regions, signal, topographies(found, len(signal)))
        found.append(scan.dipole(int(scan.metric.argmin())))
    return found


def local_minima(metric: Floats, points_mm: Floats, spacing_mm: float) -> NDArray[np.intp]:
    """The points that are lower than their 26 neighbours, lowest first."""
    first, second = KDTree(points_mm).query_pairs(1.8 * spacing_mm, output_type="ndarray").T
    beaten = np.zeros(len(metric), bool)
    beaten[np.where(metric[first] > metric[second], first, second)] = True
    minima = np.flatnonzero(~beaten)
    return minima[np.argsort(metric[minima], kind="stable")]
