"""Routes that connect a study's REDCap project, map its fields and pull it."""

from typing import Annotated

from fastapi import APIRouter, Query

from services.api.dependencies import ReleasedStudy, TheBackend, TheStudy, Transaction
from services.api.roles import Manager
from services.api.schemas.redcap import (
    NewRedcap,
    NewRedcapPull,
    Redcap,
    RedcapConnection,
    RedcapPreview,
)
from services.study.infra.errors import InvalidError
from services.study.redcap import connections, previews
from services.study.redcap.mappings import MappingChoices
from services.study.redcap.pulls import MAX_PROBLEMS
from services.study.sheets.columns import SheetKind

router = APIRouter(prefix="/studies/{study_id}/redcap", tags=["REDCap"])


@router.put("")
def connect_redcap(
    study: ReleasedStudy, caller: Manager, body: NewRedcap, backend: TheBackend
) -> RedcapConnection:
    """Connect a REDCap project, if it accepts the token. Swaylog only ever reads from it."""
    connections.connect(backend, caller, study.id, **body.model_dump())
    with backend.lookup() as work:
        return RedcapConnection.of(connections.require(work, study.id))


@router.get("")
def get_redcap(study: TheStudy, _: Manager, work: Transaction) -> Redcap:
    """Get the study's project, which is null if it has none, and how the last pull went."""
    connection = connections.connection_of(work, study.id)
    problems = connections.list_problems(work, connection) if connection else []
    return Redcap.of({"connection": connection, "problems": problems})


@router.delete("", status_code=204)
def disconnect_redcap(study: TheStudy, _: Manager, work: Transaction) -> None:
    """Forget the project and its token. What was pulled stays."""
    connections.disconnect(work, study)


@router.put("/mappings/{kind}")
def map_redcap(
    study: ReleasedStudy,
    caller: Manager,
    kind: SheetKind,
    backend: TheBackend,
    body: MappingChoices | None = None,
    dry_run: Annotated[bool, Query(description="Reply as usual, but save nothing.")] = False,
) -> RedcapPreview:
    """Map the project's fields to a roster, drink reports or readings, and pull them from now on.

    Whatever the body leaves out is suggested from the fields' names and labels. Without a body, the
    saved mapping is used. A mapping with an open question is refused, unless it is a dry run.
    """
    found = previews.preview(backend, caller, study.id, kind, body, save=not dry_run)
    if found.unsettled and not dry_run:
        raise InvalidError(f"Nothing was saved. {' '.join(found.unsettled[:5])}")
    tried, result = found.tried, found.tried.result
    counts = {name: getattr(result, name, 0) for name in ("created", "corrected", "unchanged")}
    return RedcapPreview.of(
        {
            "forms": found.forms,
            "mapping": found.mapping,
            "questions": tried.questions,
            "unsettled": found.unsettled,
            "counts": counts | {"deleted": tried.deleted, "left_out": len(tried.problems)},
            "first_rows": list(result.first_rows.values()) if result else [],
            "warnings": result.notes if result else [],
            "problems": tried.problems[:MAX_PROBLEMS],
        }
    )


@router.delete("/mappings/{kind}", status_code=204)
def unmap_redcap(study: TheStudy, _: Manager, kind: SheetKind, work: Transaction) -> None:
    """Stop pulling a roster, drink reports or readings. What was pulled stays."""
    connections.remove_mapping(work, study, kind)


@router.post("/pulls", status_code=202)
def request_redcap_pull(
    study: TheStudy, _: Manager, work: Transaction, body: NewRedcapPull | None = None
) -> RedcapConnection:
    """Have the project pulled now. `pulled_at` changes when that has ended."""
    allowed = body.allowed_deletions if body else 0
    return RedcapConnection.of(connections.request_pull(work, study, allowed))
