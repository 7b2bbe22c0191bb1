"""Writing the reports, which need nothing but the derivatives."""

import logging

from bids_ictal.analyses.failures import explain
from bids_ictal.errors import ExitCode, UserError
from bids_ictal.outputs.ledger import Ledger, participant_ledgers
from bids_ictal.outputs.tsv import write_text
from bids_ictal.settings import Settings
from bids_ictal.workflow.console import progress
from bids_ictal.workflow.steps import worker_conditions

log = logging.getLogger(__name__)


def page_is_current(ledger: Ledger) -> bool:
    """New results remove the old page, so one that exists is theirs."""
    return ledger.page.exists() or not ledger.table("status").exists()


def write_page(ledger: Ledger) -> None:
    # Imported late: a run without reports never loads Matplotlib.
    from bids_ictal.reports.group import group_page
    from bids_ictal.reports.participant import participant_page

    with worker_conditions():
        page = group_page(ledger) if ledger.name == "group" else participant_page(ledger)
    write_text(ledger.page, page)


def selected_ledgers(settings: Settings) -> list[Ledger]:
    ledgers = {ledger.name: ledger for ledger in participant_ledgers(settings.output_dir)}
    wanted = [f"sub-{label}" for label in settings.participants] or list(ledgers)
    missing = [name for name in wanted if name not in ledgers]
    if missing or not wanted:
        raise UserError(
            f"{settings.output_dir}: no results of {', '.join(missing) or 'any participant'}; "
            "run the participant level first.",
            ExitCode.NOTHING_SELECTED if ledgers else ExitCode.INPUT_MISSING,
        )
    return [ledgers[name] for name in wanted]


def rebuild_pages(settings: Settings) -> ExitCode:
    ledgers = selected_ledgers(settings)
    if settings.level == "group":
        ledgers = [Ledger(settings.output_dir, "group")]
    code = ExitCode.DONE
    with progress("Reports", len(ledgers)) as advance:
        for ledger in ledgers:
            try:
                if withdrawn := ledger.read().get("Withdrawn"):
                    raise UserError(withdrawn)
                write_page(ledger)
                log.info("Wrote %s", ledger.page)
            except (UserError, FileNotFoundError, ValueError, LookupError) as error:
                log.error("%s: %s", ledger.name, explain(error))
                log.debug("%s:", ledger.name, exc_info=error)
                code = ExitCode.BAD_INPUT
            advance()
    return code
