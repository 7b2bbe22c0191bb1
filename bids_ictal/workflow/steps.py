"""Running one job: cached, quiet, and never raising."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from bids_ictal.analyses import registry
from bids_ictal.analyses.failures import results_of_error
from bids_ictal.analyses.results import Result
from bids_ictal.storage import load_entry, store_entry
from bids_ictal.workflow.plan import Step


@contextlib.contextmanager
def worker_conditions() -> Iterator[None]:
    """One BLAS thread, so that sums come out the same for any number of workers; no chatter."""
    import mne

    with threadpool_limits(1), mne.use_log_level("ERROR"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def run_step(step: Step) -> list[Result]:
    entry = _entry(step)
    with contextlib.suppress(KeyError):
        return list(load_entry(entry))
    try:
        with worker_conditions():
            results = list(registry.load(step.analysis).run(step.job, step.context, step.options))
    except Exception as error:
        results = results_of_error(step.job.events, error)
    # A failure may be the machine's, and is tried again.
    if all(result.status != "failed" for result in results):
        store_entry(entry, results)
    return results


def _entry(step: Step) -> Path:
    return step.context.work_dir / "results" / f"{step.analysis}-{step.key()}.pickle"
