"""Smoothing inside a mask, one image against a group, and clusters of voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, stats

from bids_ictal.numerics.types import Mask

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
_SD_PER_MAD = 1.4826
_FACES_AND_EDGES = ndimage.generate_binary_structure(3, 2)  # SPM's 18 neighbours


@dataclass(frozen=True)
class Cluster:
    voxels: NDArray[np.intp]  # (voxel, 3), the highest first
    values: NDArray[np.floating]

    @property
    def peak(self) -> float:
        return float(self.values[0])

    @property
    def index(self) -> tuple[NDArray[np.intp], ...]:
        return tuple(self.voxels.T)


def blur(images: NDArray[Any], fwhm_voxels: ArrayLike) -> NDArray[np.float32]:
    """Gaussian smoothing of (..., x, y, z) images with zeros beyond their edges.

    One matrix product an axis, so that a wide kernel costs no more than a narrow one.
    """
    sigmas = np.broadcast_to(fwhm_voxels, 3) / FWHM_PER_SIGMA
    x, y, z = (
        ndimage.gaussian_filter(np.eye(size, dtype=np.float32), (sigma, 0), mode="constant")
        for size, sigma in zip(images.shape[-3:], sigmas, strict=True)
    )
    planes = y @ (np.ascontiguousarray(images, np.float32) @ z)
    return (x @ planes.reshape(*images.shape[:-2], -1)).reshape(images.shape)


def smooth_within(images: NDArray[Any], mask: Mask, fwhm_voxels: ArrayLike) -> NDArray[np.float32]:
    """Gaussian-weighted means of the voxels in ``mask`` alone; 0 outside it."""
    weight = np.where(mask, blur(mask, fwhm_voxels), np.inf).astype(np.float32)
    return blur(np.where(mask, images, 0), fwhm_voxels) / weight


def t_below(case: NDArray[Any], controls: NDArray[Any]) -> NDArray[np.floating]:
    """Two-sample t of (control, ...) against one case: positive where the case is lower.

    It has one degree of freedom fewer than there are controls, and is 0 where they do not vary.
    """
    error = controls.std(axis=0, ddof=1) * (1 + 1 / len(controls)) ** 0.5
    varies = np.ptp(controls, axis=0) > 0
    return (controls.mean(axis=0) - case) / np.where(varies, error, np.inf)


def robust_sd(values: NDArray[Any]) -> float:
    return _SD_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def find_clusters(values: NDArray[Any], threshold: float, least_voxels: int = 1) -> list[Cluster]:
    """Connected voxels above ``threshold``, the highest peak first."""
    labels, _ = ndimage.label(values > threshold, _FACES_AND_EDGES)
    clusters = []
    for index in ndimage.value_indices(labels, ignore_value=0).values():
        if len(index[0]) >= least_voxels:
            order = np.argsort(-values[index], kind="stable")
            clusters.append(Cluster(np.column_stack(index)[order], values[index][order]))
    return sorted(clusters, key=lambda cluster: -cluster.peak)


def family_wise_p(peak: float, null_peaks: NDArray[np.floating]) -> float:
    """The chance that a healthy image has a peak so high, from (control, 2) highest and lowest.

    Counting alone cannot go below 1/(controls + 1). The logarithm of a smooth field's maximum is
    close to normal, so the tail is the prediction interval's, and never less than the count.
    """
    logs = np.log(np.maximum(null_peaks, 1e-6))
    error = max(float(logs.std(ddof=1)), 1e-6) * (1 + 1 / len(logs)) ** 0.5
    tail = stats.t.sf((np.log(max(peak, 1e-6)) - logs.mean()) / error, len(logs) - 1)
    return float(max(tail, np.mean(null_peaks >= peak)))


def random_field_p(peak: float, field: NDArray[Any], mask: Mask) -> float:
    """The chance of such a peak in a unit Gaussian field as smooth as ``field`` is in ``mask``.

    It is the expected Euler characteristic (Worsley et al. 1996) for a ball of the mask's volume.
    """
    roughness = [
        robust_sd(np.diff(along, axis=0)[inside[1:] & inside[:-1]])
        for axis in range(3)
        for along, inside in [(np.moveaxis(field, axis, 0), np.moveaxis(mask, axis, 0))]
    ]
    volume = mask.sum() * np.prod(roughness)
    radius = (3 * volume / (4 * np.pi)) ** (1 / 3)
    peak = max(peak, 2.0)  # below it the characteristic no longer counts peaks
    terms = 4 * radius, 2 * np.pi * radius**2 * peak, volume * (peak**2 - 1)
    densities = np.exp(-(peak**2) / 2) / (2 * np.pi) ** np.array([1, 1.5, 2])
    return float(-np.expm1(-stats.norm.sf(peak) - densities @ terms))
