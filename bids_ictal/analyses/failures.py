"""From an exception to a result that says what went wrong."""

import traceback
from collections.abc import Sequence

from bids_ictal.analyses.results import Event, Result
from bids_ictal.errors import NotPossible, UserError


def results_of_error(events: Sequence[Event | None], error: BaseException) -> list[Result]:
    if isinstance(error, NotPossible):
        return [Result(event, status="skipped", reasons=(str(error),)) for event in events]
    measured = {"Traceback": "".join(traceback.format_exception(error))}
    return [
        Result(e, status="failed", reasons=(explain(error),), measured=measured) for e in events
    ]


def explain(error: BaseException) -> str:
    if isinstance(error, UserError | NotPossible):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out; run again with more memory or a lower --nprocs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}; mend that and run again."
    return f"Internal error ({type(error).__name__}: {error}); please report it with the log of -v."
