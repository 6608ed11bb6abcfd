"""Routes that read participants and their observations as FHIR R4."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import JSONResponse

from services.api.dependencies import MAX_PAGE, Body, Transaction, as_id, public_url, visible
from services.api.fhir import observations, patients, resources, search
from services.api.fhir.resources import Json
from services.api.fhir.search import Pairs, Search
from services.api.problems import FHIR_TYPE
from services.api.roles import Anyone
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, PageRequest
from services.study.infra.times import now
from services.study.tables import Participant

_FORM_TYPE = "application/x-www-form-urlencoded"
_STARTED = now()


class FhirResponse(JSONResponse):
    """A JSON reply with FHIR's media type."""

    media_type = FHIR_TYPE


router = APIRouter(tags=["FHIR"], default_response_class=FhirResponse)
public = APIRouter(tags=["FHIR"], default_response_class=FhirResponse)


async def _no_filters(request: Request) -> None:
    search.refuse_unsupported(request.query_params)


async def _sent_parameters(request: Request, body: Body) -> Pairs:
    """Return the parameters of a search: those in the query, and those in a posted form."""
    pairs = request.query_params.multi_items()
    if request.method != "POST" or not body:
        return pairs
    if not request.headers.get("content-type", "").lower().startswith(_FORM_TYPE):
        raise HTTPException(415, f"Send a search's parameters as {_FORM_TYPE}.")
    try:
        return pairs + parse_qsl(body.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise InvalidError("The form is not in UTF-8.") from None


Sent = Annotated[Pairs, Depends(_sent_parameters)]


def _search_routes(resource: str) -> Callable[[Callable[..., Json]], Callable[..., Json]]:
    """Make a decorator that serves a resource's search by both GET and POST, and documents it."""
    text = {"type": "string"}
    repeatable = {"anyOf": [text, {"type": "array", "items": text}, {"type": "null"}]}
    fields: dict[str, Any] = {
        name: repeatable | {"description": each.description}
        for name, each in search.PARAMETERS[resource].items()
    }
    fields["_count"] = {"type": "integer", "minimum": 0, "default": PageRequest.limit}
    fields["_count"]["description"] = f"At most {MAX_PAGE} are given. 0 gives only the total."
    fields["cursor"] = {"anyOf": [text, {"type": "null"}]}
    query = [{"name": name, "in": "query", "schema": each} for name, each in fields.items()]
    form = {"content": {_FORM_TYPE: {"schema": {"type": "object", "properties": fields}}}}

    def add(endpoint: Callable[..., Json]) -> Callable[..., Json]:
        router.get(f"/{resource}", openapi_extra={"parameters": query})(endpoint)
        return router.post(
            f"/{resource}/_search",
            operation_id=f"{endpoint.__name__}_by_post",
            openapi_extra={"requestBody": form},
        )(endpoint)

    return add


@public.get("/metadata")
def get_capabilities(request: Request) -> Json:
    """Get the CapabilityStatement, which lists the supported searches. Needs no token."""
    return resources.capabilities(f"{public_url(request)}/fhir", version("swaylog"), _STARTED)


@router.get("/Patient/{participant_id}", dependencies=[Depends(_no_filters)])
def read_patient(
    participant: Annotated[Participant, visible(Participant, "participant_id")], _: Anyone
) -> Json:
    """Read a participant as a Patient."""
    return resources.patient(participant)


@_search_routes("Patient")
def search_patients(caller: Anyone, sent: Sent, work: Transaction, request: Request) -> Json:
    """Search the participants that you may see, as a Bundle of Patients."""
    asked = search.parse("Patient", sent)
    return _bundle(request, "Patient", asked, *patients.search(work, caller, asked))


@router.get("/Observation/{observation_id}", dependencies=[Depends(_no_filters)])
def read_observation(observation_id: str, caller: Anyone, work: Transaction) -> Json:
    """Read a drink report, screening, reading or prediction as an Observation."""
    return observations.read(work, caller, as_id(observation_id))


@_search_routes("Observation")
def search_observations(caller: Anyone, sent: Sent, work: Transaction, request: Request) -> Json:
    """Search Observations by `patient` or `_id`, oldest first. Follow the `next` link for more."""
    asked = search.parse("Observation", sent)
    if references := asked.values["patient"] + asked.values["subject"]:
        bases = (f"{public_url(request)}/fhir", f"{request.base_url}fhir")
        participants = patients.referred_to(work, caller, references, bases)
    elif ids := asked.ids():
        participants = observations.owners(work, caller, set.intersection(*ids))
    else:
        raise InvalidError("Say whose observations, with patient=ID.")
    found = observations.search(work, participants, asked)
    return _bundle(request, "Observation", asked, *found)


def _bundle(request: Request, resource: str, asked: Search, page: Page[Json], total: int) -> Json:
    """Wrap a page in a Bundle, whose links repeat the search as a GET."""
    queries = {"self": asked.pairs}
    if page.next and page.items:
        kept = [pair for pair in asked.pairs if pair[0] != "cursor"]
        queries["next"] = [*kept, ("cursor", page.next)]
    base = f"{public_url(request)}/fhir"
    links = {
        relation: f"{base}/{resource}?{urlencode(pairs)}".rstrip("?")
        for relation, pairs in queries.items()
    }
    return resources.bundle(base, page.items, total, links)
