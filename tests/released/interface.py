"""The public interface as data, and what breaks a program that was written against it.

`python -m tests.released.interface` prints the OpenAPI document.
"""

import dataclasses
import inspect
import json

import typer

import gaitcore
from services.api.app import create_api
from services.cli.main import app
from services.study.infra.settings import Settings

TIGHTER = {"minimum": max, "minLength": max, "minItems": max}
TIGHTER |= {"maximum": min, "maxLength": min, "maxItems": min}

CORRECTED = {
    # 0.1.0 answered `[]`, which AWARE on iOS takes for a failure, so it sent the same rows for
    # ever. AWARE on Android accepts any body. The right reply is empty, and so has no media type.
    "post /index.php/1/{token}/{table}/insert: 200 is no longer application/json",
}
"""Differences from a release that correct a wrong result, each with its reason."""


def openapi_text():
    return json.dumps(create_api().openapi(), indent=1, ensure_ascii=False) + "\n"


def describe():
    return {"openapi": create_api().openapi(), "names": sorted(_names()), "calls": dict(_calls())}


def breaks(old, new):
    """New routes, fields, options and values of a reply's enumerations are none."""
    yield from (f"{name} is gone" for name in old["names"] if name not in new["names"])
    for name, was in old["calls"].items():
        now = new["calls"].get(name, {"order": [], "needs": []})
        if now["order"][: len(was["order"])] != was["order"] or {*now["needs"]} - {*was["needs"]}:
            yield f"{name} takes other arguments"
    before, after = (_inlined(each["openapi"], each["openapi"]["paths"]) for each in (old, new))
    for path, methods in before.items():
        for method, was in methods.items():
            now = after.get(path, {}).get(method)
            causes = _operation(was, now) if now else ["it is gone"]
            found = (f"{method} {path}: {cause}" for cause in causes)
            yield from (each for each in found if each not in CORRECTED)


def _commands(command, name):
    yield name, command
    for word, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{name} {word}")


def _names():
    yield from (f"SWAYLOG_{name.upper()}" for name in Settings.model_fields)
    for name, command in _commands(typer.main.get_command(app), "swaylog"):
        yield name
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        yield from (f"{name} {flag}" for each in shown for flag in each.opts if flag[0] == "-")
    for name in gaitcore.__all__:
        thing = getattr(gaitcore, name)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        yield f"gaitcore.{name}"
        for member in {*vars(thing), *(field.name for field in fields)}:
            if not member.startswith("_"):
                yield f"gaitcore.{name}.{member}"


def _calls():
    for name, command in _commands(typer.main.get_command(app), "swaylog"):
        yield name, {"order": [], "needs": [each.name for each in command.params if each.required]}
    for name in set(gaitcore.__all__) - {"RecordingError"}:
        given = inspect.signature(getattr(gaitcore, name)).parameters
        needs = [key for key, each in given.items() if each.default is each.empty]
        yield f"gaitcore.{name}", {"order": list(given), "needs": needs}


def _inlined(document, node):
    if isinstance(node, list):
        return [_inlined(document, each) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        shared = document["components"]["schemas"][node["$ref"].rpartition("/")[2]]
        node = shared | {key: value for key, value in node.items() if key != "$ref"}
    return {key: _inlined(document, value) for key, value in node.items()}


def _operation(was, now):
    if was["operationId"] != now["operationId"] or now.get("security") != was.get("security"):
        yield "its id or its security changed"
    yield from _schema(_parameters(was), _parameters(now), "query", sent=True)
    body, new_body = was.get("requestBody", {}), now.get("requestBody", {})
    if new_body.get("required") and not body.get("required"):
        yield "it needs a body"
    yield from _content(body, new_body, "body", sent=True)
    for status, reply in was["responses"].items():
        if status not in now["responses"]:
            yield f"{status} is gone"
        yield from _content(reply, now["responses"].get(status, {}), status, sent=False)


def _parameters(operation):
    listed = operation.get("parameters", [])
    needed = [each["name"] for each in listed if each.get("required")]
    return {"properties": {each["name"]: each["schema"] for each in listed}, "required": needed}


def _content(was, now, where, sent):
    for kind, media in was.get("content", {}).items():
        if (new := now.get("content", {}).get(kind)) is None:
            yield f"{where} is no longer {kind}"
        else:
            yield from _schema(media.get("schema", {}), new.get("schema", {}), where, sent)


def _schema(was, now, where, sent):
    """What could be sent must still be taken, and what comes back must be of a type it had."""
    before, after = ({e.get("type"): e for e in each.get("anyOf", [each])} for each in (was, now))
    if before.keys() - after.keys() if sent else after.keys() - before.keys():
        yield f"{where} changed its type"
    if sent and "default" in was and was["default"] != now.get("default"):
        yield f"{where} changed its default"
    for kind in before.keys() & after.keys():
        yield from _same_type(before[kind], after[kind], where, sent)


def _same_type(was, now, where, sent):
    needed, new_needed = ({*each.get("required", ())} for each in (was, now))
    if new_needed - needed if sent else needed - new_needed:
        yield f"{where} changed which fields are required"
    formats = (was.get("format"), None) if sent else (was.get("format"),)
    if now.get("format") not in formats or (sent and _is_tighter(was, now)):
        yield f"{where} has other limits"
    for name, field in was.get("properties", {}).items():
        if name in now.get("properties", {}):
            yield from _schema(field, now["properties"][name], f"{where}.{name}", sent)
        else:
            yield f"{where}.{name} is gone"
    if "items" in was:
        yield from _schema(was["items"], now.get("items", {}), f"{where}[]", sent)


def _is_tighter(was, now):
    if "enum" in now and not ("enum" in was and {*was["enum"]} <= {*now["enum"]}):
        return True
    return now.get("pattern") not in (None, was.get("pattern")) or any(
        key not in was or tighter(was[key], now[key]) != was[key]
        for key, tighter in TIGHTER.items()
        if key in now
    )


if __name__ == "__main__":
    print(openapi_text(), end="")
