"""Read a page's form, and validate it with the same schemas as the API's JSON."""

from datetime import datetime, tzinfo
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from services.study.infra.errors import InvalidError
from services.study.infra.fields import describe_validation_error

M = TypeVar("M", bound=BaseModel)

_MAX_FIELDS = 20_000


class _InMemory(MultiPartParser):
    spool_max_size = 2**40  # or an upload would lie on the disk unencrypted


class Form:
    """The fields and files of a posted form."""

    def __init__(self, data: FormData) -> None:
        self._data = data

    def __contains__(self, name: str) -> bool:
        return name in self._data

    def texts(self, name: str) -> list[str]:
        """Return all the non-empty values of a field."""
        return [value for value in self._data.getlist(name) if isinstance(value, str) and value]

    def text(self, name: str) -> str:
        """Return a field's last non-empty value, or an empty string.

        A checkbox follows a hidden field that stands for unticked, so the last value is the right
        one.
        """
        return next(reversed(self.texts(name)), "")

    def time(self, name: str, zone: tzinfo) -> str | None:
        """Return a field's date and time with the offset that a zone then has, or None if empty."""
        if not (typed := self.text(name)):
            return None
        try:
            return datetime.fromisoformat(typed).replace(tzinfo=zone).isoformat()
        except (ValueError, OverflowError):
            raise InvalidError(f"{name}: it must be a date and a time.") from None

    def files(self, name: str) -> list[tuple[str, bytes]]:
        """Return the name and content of each file in a field."""
        uploads = [value for value in self._data.getlist(name) if isinstance(value, UploadFile)]
        return [(upload.filename, upload.file.read()) for upload in uploads if upload.filename]

    def file(self, name: str) -> tuple[str, bytes]:
        """Return the name and content of a field's first file. Raises if there is none."""
        if not (files := self.files(name)):
            raise InvalidError("Choose a file.")
        return files[0]

    def parsed(self, schema: type[M], **given: Any) -> M:
        """Validate the form against a schema.

        An empty field becomes null, and an absent one stays unset. `given` overrides the form's
        values.
        """
        values = {name: self.text(name) or None for name in schema.model_fields if name in self}
        try:
            return schema.model_validate(values | given, strict=False)
        except ValidationError as error:
            raise InvalidError(describe_validation_error(error)) from None


async def read_form(request: Request) -> Form:
    """Parse the request's form, keeping any uploads in memory."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        try:
            data = await _InMemory(request.headers, request.stream(), max_files=20).parse()
        except (MultiPartException, ValueError) as error:
            raise InvalidError(f"The form cannot be read: {error}") from None
    else:
        data = await request.form(max_fields=_MAX_FIELDS)
    if any(isinstance(value, str) and "\0" in value for _, value in data.multi_items()):
        raise InvalidError("The form holds a null character.")
    return Form(data)


async def _the_form(request: Request) -> Form:
    """Return the form that `cookies.checked_form` stored, so no route reads an unchecked one."""
    form: Form = request.state.form
    return form


TheForm = Annotated[Form, Depends(_the_form)]
CodeSearch = Annotated[str, Query(pattern=r"^[^\x00]{0,200}$")]
"""The part of a participant's code that was typed into a search box."""
