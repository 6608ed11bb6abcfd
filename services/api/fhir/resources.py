"""Write Swaylog's records as FHIR resources."""

from datetime import datetime
from typing import Any

from gaitcore.scoring.estimates import wording_of
from gaitcore.timeline import Point
from gaitcore.walking.reasons import REASON_WORDING
from services.api.fhir.search import PARAMETERS
from services.study.drinking.reports import drinks_of_day
from services.study.tables import DrinkReport, Participant, Prediction, Reading, Screening, Walk

Json = dict[str, Any]

LOINC = "http://loinc.org"
LOCAL = "urn:swaylog:observation"
EXTERNAL_IDS = "urn:swaylog:external-id:"
"""With a study's id after it, the system of that study's own ids."""
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"

_UCUM = "http://unitsofmeasure.org"
_TEST_DATA = {
    "system": "http://terminology.hl7.org/CodeSystem/v3-ActReason",
    "code": "HTEST",
    "display": "test health data",
}


def patient(participant: Participant) -> Json:
    """Write a participant as a Patient."""
    resource: Json = {
        "resourceType": "Patient",
        "id": str(participant.id),
        **_meta(participant),
        "identifier": [{"system": f"urn:uuid:{participant.study_id}", "value": participant.code}],
        "active": participant.withdrawn_at is None,
        "gender": participant.sex or "unknown",
    }
    if participant.external_id:
        system = f"{EXTERNAL_IDS}{participant.study_id}"
        resource["identifier"].append({"system": system, "value": participant.external_id})
    if participant.birth_year:
        resource["birthDate"] = str(participant.birth_year)
    return resource


def observation(record: Any, system: str, code: str, text: str, category: str) -> Json:
    """Write the fields that every Observation has. The `of_` functions give the others."""
    return {
        "resourceType": "Observation",
        "id": str(record.id),
        **_meta(record.participant),
        "status": "final",
        "category": [{"coding": [{"system": CATEGORIES, "code": category}]}],
        "code": {"coding": [{"system": system, "code": code}], "text": text},
        "subject": {"reference": f"Patient/{record.participant_id}"},
    }


def of_report(report: DrinkReport) -> Json:
    """Write the Observation fields of a daily drink report."""
    grams = report.participant.study.drink_grams
    return {
        "status": "final" if report.day_was_over else "preliminary",
        "effectiveDateTime": report.day.isoformat(),
        "valueQuantity": _quantity(drinks_of_day(report.same_day) or 0, "{drinks}/d"),
        "note": [{"text": f"Self-reported, in drinks of {grams:g} g, until 06:00 the next day."}],
    }


def of_screening(screening: Screening) -> Json:
    """Write the Observation fields of an AUDIT or AUDIT-C screening."""
    return _measured(screening.taken_at, screening.score, "{score}")


def of_reading(reading: Reading) -> Json:
    """Write the Observation fields of an alcohol reading."""
    return _measured(reading.taken_at, reading.bac, "g/dL")


def of_prediction(prediction: Prediction, state: Point | Prediction) -> Json:
    """Write the Observation fields of a walk, given the timeline's state at its time.

    Its value is that state's impairment. The walk's own is a component. So is a BAC, marked as an
    estimate, so that it is never taken for a measured concentration.
    """
    meaning = "not a measured concentration" if state.calibrated else "not alcohol"
    parts = {
        "gait-bac": ("BAC estimated from gait", state.bac, "g/dL"),
        "gait-bac-low": ("Low end of its 90% interval", state.bac_low, "g/dL"),
        "gait-bac-high": ("High end of its 90% interval", state.bac_high, "g/dL"),
        "gait-walk-impairment": ("This walk alone", prediction.impairment, "{score}"),
    }
    return {
        "effectivePeriod": {"start": _time(prediction.start), "end": _time(prediction.end)},
        "valueQuantity": _quantity(state.impairment, "{score}"),
        "interpretation": [{"text": wording_of(state.level, state.calibrated)}],
        "method": {"text": f"Estimated from a phone's motion. It measures gait, {meaning}."},
        "device": {"type": "Device", "display": f"Swaylog model {prediction.model}"},
        "component": [
            {
                "code": {"coding": [{"system": LOCAL, "code": code}], "text": text},
                "valueQuantity": _quantity(value, unit),
            }
            for code, (text, value, unit) in parts.items()
            if value is not None
        ],
    }


def of_set_aside(walk: Walk) -> Json:
    """Write the Observation fields of walking that was set aside: its length, and the reason."""
    assert walk.set_aside
    return {
        "effectivePeriod": {"start": _time(walk.start), "end": _time(walk.end)},
        "valueQuantity": _quantity(round((walk.end - walk.start).total_seconds(), 1), "s"),
        "note": [{"text": f"Set aside: {REASON_WORDING[walk.set_aside]}."}],
    }


def bundle(base: str, resources: list[Json], total: int, links: dict[str, str]) -> Json:
    """Wrap a page of search results in a Bundle."""
    entries = [
        {
            "fullUrl": f"{base}/{each['resourceType']}/{each['id']}",
            "resource": each,
            "search": {"mode": "match"},
        }
        for each in resources
    ]
    return {
        "resourceType": "Bundle",
        "type": "searchset",
        "total": total,
        "link": [{"relation": relation, "url": url} for relation, url in links.items()],
        **({"entry": entries} if entries else {}),
    }


def capabilities(base: str, version: str, started: datetime) -> Json:
    """Write the server's CapabilityStatement."""
    resources = [
        {
            "type": resource,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "searchParam": [
                {"name": name, "type": each.type, "documentation": each.description}
                for name, each in parameters.items()
            ],
        }
        for resource, parameters in PARAMETERS.items()
    ]
    security = {"description": "Send a Swaylog token in `Authorization: Bearer`."}
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": _time(started),
        "kind": "instance",
        "software": {"name": "Swaylog", "version": version},
        "implementation": {"description": "Swaylog", "url": base},
        "fhirVersion": "4.0.1",
        "format": ["json"],
        "rest": [{"mode": "server", "security": security, "resource": resources}],
    }


def _meta(participant: Participant) -> Json:
    return {"meta": {"security": [_TEST_DATA]}} if participant.study.simulated else {}


def _measured(time: datetime, value: float, unit: str) -> Json:
    return {"effectiveDateTime": _time(time), "valueQuantity": _quantity(value, unit)}


def _quantity(value: float, unit: str) -> Json:
    return {"value": value, "unit": unit, "system": _UCUM, "code": unit}


def _time(time: datetime) -> str:
    return time.isoformat(timespec="seconds")
