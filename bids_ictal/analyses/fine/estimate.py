"""What either recipe makes of a clip."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bids_ictal.analyses.fine.clip import Clip
from bids_ictal.analyses.fine.network import Network
from bids_ictal.analyses.results import Finding
from bids_ictal.numerics.types import Array


@dataclass(frozen=True)
class Estimate:
    """The sources in the order of their rank."""

    clip: Clip  # with the window that was used in the end
    findings: tuple[Finding, ...]
    waveforms: Array  # (source, sample), over the whole clip
    network: Network
    metric: Array  # (point,): the FINE scan
    evidence: Array  # (point,), with its peak at the first finding
    zone: NDArray[np.bool_]  # (point,)
    doubts: tuple[str, ...]  # why the confidence is low
    measured: dict[str, float]
