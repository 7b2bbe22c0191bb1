"""What a FreeSurfer subject's folder offers."""

import warnings
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from nibabel.freesurfer import MGHImage, read_geometry

from bids_ictal.anatomy.images import load_image
from bids_ictal.anatomy.meshes import Mesh, Shells
from bids_ictal.errors import UserError
from bids_ictal.numerics.types import Array

_SURFACES = ("inner_skull", "outer_skull", "outer_skin")


def head_image(subject: Path | None) -> Path | None:
    return _first(subject, "mri/T1.mgz", "mri/nu.mgz", "mri/orig.mgz") or brain_image(subject)


def brain_image(subject: Path | None) -> Path | None:
    return _first(subject, "mri/brain.mgz", "mri/brainmask.mgz")


def surface_paths(subject: Path | None) -> list[Path]:
    """The three BEM surfaces from the inside outwards, or none."""
    found = [
        _first(subject, f"bem/{name}.surf", f"bem/flash/{name}.surf", f"bem/watershed/*_{name}_*")
        for name in _SURFACES
    ]
    paths = [path for path in found if path]
    return paths if len(paths) == 3 and head_image(subject) else []


def read_shells(subject: Path, to_mm: Array) -> Shells:
    """The BEM surfaces, carried by ``to_mm`` from surface RAS."""
    meshes = []
    for path in surface_paths(subject):
        try:
            with warnings.catch_warnings(action="ignore"):
                vertices, triangles = read_geometry(path)
            meshes.append(Mesh(apply_affine(to_mm, vertices), triangles.astype(np.int64)))
            sound = len(triangles) > 0 and np.isfinite(meshes[-1].corners_mm).all()
        except (OSError, ValueError, IndexError, MemoryError):
            sound = False
        if not sound:
            raise UserError(f"{path} is not a readable surface; make it again or remove it.")
    return Shells(*meshes)


def read_fiducials(subject: Path, to_mm: Array) -> dict[str, Array]:
    """The fiducials that MNE saved for this subject, if any, carried as by ``read_shells``."""
    import mne

    if not (path := _first(subject, "bem/*-fiducials.fif")):
        return {}
    try:
        points, _ = mne.io.read_fiducials(path, verbose="error")
    except (OSError, ValueError, AttributeError) as error:
        raise UserError(f"{path} holds no readable fiducials; save them again.") from error
    names = {1: "LPA", 2: "NAS", 3: "RPA"}
    return {names[p["ident"]]: apply_affine(to_mm, p["r"] * 1e3) for p in points if p["kind"] == 1}


def surface_to_scanner(conformed: Path) -> Array:
    """From surface RAS to the scanner's millimetres, given one of the subject's volumes."""
    image = load_image(conformed)
    header = MGHImage(image.dataobj, image.affine).header
    # Surface RAS has LIA axes; for a conformed volume this is only a shift by its centre.
    return image.affine @ np.linalg.inv(header.get_vox2ras_tkr())


def _first(subject: Path | None, *patterns: str) -> Path | None:
    paths = (path for pattern in patterns if subject for path in sorted(subject.glob(pattern)))
    return next((path for path in paths if path.is_file() and path.name[0] != "."), None)
