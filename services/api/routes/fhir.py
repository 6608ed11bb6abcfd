"""Routes that read participants and their observations as FHIR R4."""

from importlib.metadata import version
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import JSONResponse
from sqlalchemy import func, select

from services.api.dependencies import MAX_PAGE, Transaction, as_id, public_url, visible
from services.api.fhir import observations, resources
from services.api.fhir.resources import Json
from services.api.problems import FHIR_TYPE
from services.api.roles import Anyone
from services.api.schemas.fields import Name
from services.study.access import audit, permissions
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, PageRequest, count_of, paginate
from services.study.infra.times import now
from services.study.tables import Participant


class FhirResponse(JSONResponse):
    """A JSON reply with FHIR's media type."""

    media_type = FHIR_TYPE


async def _refuse_unknown(request: Request) -> None:
    """Refuse an unsupported query parameter, since ignoring a filter would give wrong results."""
    known = {each.alias for each in request.scope["route"].dependant.query_params}
    for name, value in request.query_params.multi_items():
        harmless = name in ("_format", "_pretty", "_total") or (name, value) == ("_sort", "date")
        if name not in known and not harmless:
            raise InvalidError(f"{name[:40]} is not supported here. /fhir/metadata lists what is.")


router = APIRouter(
    tags=["FHIR"], default_response_class=FhirResponse, dependencies=[Depends(_refuse_unknown)]
)
public = APIRouter(tags=["FHIR"], default_response_class=FhirResponse)

Count = Annotated[int, Query(alias="_count", ge=1, description=f"At most {MAX_PAGE} are given.")]
Values = Annotated[list[str] | None, Query(max_length=10)]

_STARTED = now()


@public.get("/metadata")
def get_capabilities(request: Request) -> Json:
    """Get the CapabilityStatement, which lists the supported searches. Needs no token."""
    return resources.capabilities(f"{public_url(request)}/fhir", version("swaylog"), _STARTED)


@router.get("/Patient/{participant_id}")
def read_patient(
    participant: Annotated[Participant, visible(Participant, "participant_id")], _: Anyone
) -> Json:
    """Read a participant as a Patient."""
    return resources.patient(participant)


@router.get("/Patient")
def search_patients(
    caller: Anyone,
    work: Transaction,
    request: Request,
    only: Annotated[UUID | None, Query(alias="_id")] = None,
    identifier: Annotated[Name | None, Query(description="A participant's code.")] = None,
    count: Count = 100,
    cursor: str | None = None,
) -> Json:
    """Search the participants that you may see, as a Bundle of Patients."""
    query = select(Participant).where(caller.participants)
    if only:
        query = query.where(Participant.id == only)
    if identifier:
        system, _, code = identifier.rpartition("|")
        query = query.where(Participant.code == code)
        if system:
            query = query.where(func.concat("urn:uuid:", Participant.study_id) == system)
    page = PageRequest(min(count, MAX_PAGE), cursor)
    found = paginate(work, query, page, Participant.created_at, Participant.id)
    audit.note_participants(work, found.items)
    total = count_of(work, query)
    return _bundle(request, Page([*map(resources.patient, found.items)], found.next), total)


@router.get("/Observation/{observation_id}")
def read_observation(observation_id: str, caller: Anyone, work: Transaction) -> Json:
    """Read a drink report, screening, reading or prediction as an Observation."""
    return observations.read(work, caller, as_id(observation_id))


@router.get("/Observation")
def search_observations(
    caller: Anyone,
    work: Transaction,
    request: Request,
    patient: Annotated[str | None, Query(description="An id, or `Patient/` and an id.")] = None,
    subject: Annotated[str | None, Query(description="The same.")] = None,
    code: Values = None,
    category: Values = None,
    date: Values = None,
    count: Count = 100,
    cursor: str | None = None,
) -> Json:
    """Search one patient's Observations, oldest first. Follow the `next` link for more."""
    if not (reference := patient or subject):
        raise InvalidError("Say whose observations, with patient=ID.")
    participant = permissions.find(
        work, caller, Participant, as_id(reference.split("Patient/")[-1])
    )
    tokens = {"code": code or (), "category": category or ()}
    page = PageRequest(min(count, MAX_PAGE), cursor)
    return _bundle(
        request, *observations.search(work, caller, participant, tokens, date or (), page)
    )


def _bundle(request: Request, page: Page[Json], total: int) -> Json:
    urls = {"self": request.url}
    if page.next:
        urls["next"] = request.url.include_query_params(cursor=page.next)
    base, name = f"{public_url(request)}/fhir", request.url.path.split("/")[-1]
    links = {relation: f"{base}/{name}?{url.query}".rstrip("?") for relation, url in urls.items()}
    return resources.bundle(base, page.items, total, links)
