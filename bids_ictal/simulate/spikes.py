"""Interictal spikes that start in a patch of cortex and reach others, in MEG or scalp EEG."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import mne
import numpy as np

from bids_ictal.anatomy import forward
from bids_ictal.anatomy.records import Point
from bids_ictal.numerics.types import Array
from bids_ictal.simulate import arrays, artefacts, cortex, waves
from bids_ictal.simulate.arrays import Head, SensorArray
from bids_ictal.simulate.bids import write_recording

_BACKGROUND_DIPOLES = 400
_BACKGROUND_SIZE = {"eeg": 15e-6, "meg": 4e-12}  # V, T/m
_APART_MM = 35.0
_SHORTEST_GAP_S = 1.7
# In the frame of nasion and ears.
_HEART_MM = np.array([-20.0, 40.0, -260.0])
_EYES_MM = np.array([[-32.0, 85.0, -3.0], [32.0, 85.0, -3.0]])


@dataclass(frozen=True)
class Scenario:
    """What to simulate. Whatever is None is drawn for each participant."""

    electrodes: int | None = None  # scalp EEG with this many, instead of MEG
    head: Head = "different"
    focus_mm: Point | None = None
    followers_mm: tuple[Point, ...] = ()  # any not given are drawn
    delays_s: tuple[float, ...] = (0.05, 0.1)
    second_focus_mm: Point | None = None  # fires a third of the spikes, which stay there
    patch_radius_mm: float = 10.0
    size: float = 5.0  # the focus' peak over the background's SD, on the sensor that shows it best
    loudness: tuple[float, float] = (0.7, 1.4)  # a follower's size over the focus'
    spikes: int = 30  # in each run
    marked: bool = True
    mark_error_s: float = 0.015  # SD
    artefacts: tuple[Literal["heartbeat", "blinks"], ...] = ("heartbeat", "blinks")
    ecg: bool = False  # whether there is such a channel
    runs: int = 1  # each with its own head position
    duration_s: float = 120.0
    rate: float = 250.0


@dataclass(frozen=True)
class SpikeTruth:
    focus_mm: Point
    followers_mm: tuple[Point, ...]
    delays_s: tuple[float, ...]
    peaks: tuple[tuple[float, ...], ...]  # of each run's spikes, at their focus
    second_focus_mm: Point | None = None


def write_participant(
    root: Path, subject: str, rng: np.random.Generator, scenario: Scenario | None = None
) -> SpikeTruth:
    scenario = scenario or Scenario()
    patches, peaks = _patches(scenario, rng), []
    for run in range(1, scenario.runs + 1):
        array = (
            arrays.eeg_cap(scenario.electrodes, scenario.rate, scenario.head, rng)
            if scenario.electrodes
            else arrays.meg_helmet(scenario.rate, scenario.head, rng)
        )
        times = spike_times(scenario.spikes, scenario.duration_s, rng)
        marks = times + rng.normal(0, scenario.mark_error_s, len(times))
        write_recording(
            root,
            _recording(array, patches, times, scenario, rng),
            subject=subject,
            datatype=array.datatype,
            task="rest",
            run=run,
            events=[(round(mark, 4), 0.0, "spike") for mark in marks if scenario.marked],
        )
        peaks.append(tuple(times.tolist()))
    focus, *others = (patch.centre_mm for patch in patches)
    second = others.pop() if scenario.second_focus_mm else None
    return SpikeTruth(focus, tuple(others), scenario.delays_s, tuple(peaks), second)


def spike_times(count: int, duration_s: float, rng: np.random.Generator) -> Array:
    """Irregular times that are isolated from each other and from the ends."""
    free_s = duration_s - 3 - count * _SHORTEST_GAP_S
    if free_s < 0:
        raise ValueError(f"{count} isolated spikes need {duration_s - free_s:g} s.")
    return 2 + np.sort(rng.uniform(0, free_s, count)) + _SHORTEST_GAP_S * np.arange(count)


def _patches(scenario: Scenario, rng: np.random.Generator) -> list[cortex.Patch]:
    followers = [*scenario.followers_mm, *[None] * len(scenario.delays_s)][: len(scenario.delays_s)]
    patches: list[cortex.Patch] = []
    free = cortex.places("neocortex")
    for place in (scenario.focus_mm, *followers):
        patches.append(cortex.patch_at(place or rng.choice(free), scenario.patch_radius_mm))
        free = free[np.linalg.norm(free - patches[-1].centre_mm, axis=1) > _APART_MM]
        free = free[free[:, 0] * patches[0].centre_mm[0] > 0]
    if scenario.second_focus_mm:
        patches.append(cortex.patch_at(scenario.second_focus_mm, scenario.patch_radius_mm))
    return patches


def _recording(
    array: SensorArray,
    patches: list[cortex.Patch],
    peaks: Array,
    scenario: Scenario,
    rng: np.random.Generator,
) -> mne.io.RawArray:
    times = np.arange(round(scenario.duration_s * scenario.rate)) / scenario.rate
    background_mm, background, active = array.cortex_fields(_BACKGROUND_DIPOLES, patches, rng)
    if array.datatype == "eeg":
        background, active = background - background.mean(axis=0), active - active.mean(axis=0)
    data = background @ waves.resting_cortex(background_mm, len(times), scenario.rate, rng)
    # From here on each kind of sensor has a background of 1.
    kinds = np.array(array.info.get_channel_types())
    levels = data.std(axis=1)
    levels = np.array([np.median(levels[kinds == kind]) for kind in kinds])[:, None]
    data /= levels
    data += rng.uniform(0.2, 0.4, (len(data), 1)) * rng.standard_normal(data.shape, np.float32)
    patterns = active / levels
    patterns *= scenario.size / np.abs(patterns).max(axis=0)
    data += patterns @ _spike_courses(peaks, times, scenario, rng)
    heart = artefacts.heartbeat(array.positions_mm, times, rng)
    ecg = heart[np.abs(heart).max(axis=1).argmax()] / 3
    if "heartbeat" in scenario.artefacts:
        data += heart if array.datatype == "eeg" else _cardiac(array, levels, ecg, times, rng)
    if "blinks" in scenario.artefacts:
        blinks = artefacts.blinks(array.positions_mm, times, rng)
        course = blinks[blinks.max(axis=1).argmax()]
        if array.datatype == "meg":
            eyes = _outside_field(array, levels, _EYES_MM, rng.normal([1, 0, 0], 0.2))
            blinks = np.outer(eyes, course)
        data += blinks
    data *= levels * (_BACKGROUND_SIZE[array.datatype] / levels.max())
    raw = mne.io.RawArray(data, array.info, verbose="error")
    if scenario.ecg:
        lead = 1e-3 * (ecg + 0.02 * rng.standard_normal(len(ecg)))
        info = mne.create_info(["ECG"], scenario.rate, "ecg")
        raw.add_channels([mne.io.RawArray([lead], info, verbose="error")], force_update_info=True)
    return raw


def _spike_courses(
    peaks: Array, times: Array, scenario: Scenario, rng: np.random.Generator
) -> Array:
    """(patch, sample). Each spike has its own size and width, and its delays vary by a few ms."""
    delays = np.array([0.0, *scenario.delays_s])
    loudness = np.append(1, rng.uniform(*scenario.loudness, len(delays) - 1))
    widths = rng.uniform(0.9, 1.6, len(delays))
    courses = np.zeros((len(delays) + bool(scenario.second_focus_mm), len(times)))
    for index, peak in enumerate(peaks):
        near = np.abs(times - peak) < 0.8
        late = delays + (delays > 0) * rng.normal(0, 0.004, len(delays))
        phases = (times[near] - peak - late[:, None]) / (widths * rng.uniform(0.9, 1.1))[:, None]
        sizes = loudness * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.1, len(delays))
        spread = sizes[:, None] * waves.spike_and_wave(phases)
        if scenario.second_focus_mm and index % 3 == 2:
            courses[-1, near] += spread[0]
        else:
            courses[: len(delays), near] += spread
    return courses


def _cardiac(
    array: SensorArray, levels: Array, ecg: Array, times: Array, rng: np.random.Generator
) -> Array:
    """The heart's vector turns during the QRS complex, so its field has two dimensions."""
    turning = np.gradient(ecg, times)
    courses = [6 * ecg, 2 * turning / np.abs(turning).max()]
    fields = [_outside_field(array, levels, _HEART_MM[None], rng.normal(size=3)) for _ in courses]
    return np.transpose(fields) @ courses


def _outside_field(array: SensorArray, levels: Array, places_mm: Array, moment: Array) -> Array:
    """Of magnetic dipoles in the head's frame, 1 on the sensor that shows them best."""
    coils = forward.meg_coils(array.info, array.info["ch_names"], np.eye(4))
    offsets = coils.points_mm[:, None] - places_mm
    distances = np.linalg.norm(offsets, axis=2, keepdims=True)
    flux = (3 * offsets * (offsets @ moment)[..., None] / distances**2 - moment) / distances**3
    field = coils.weights @ np.einsum("psx,px->p", flux, coils.normals) / levels[:, 0]
    return field / np.abs(field).max()
