"""Schemas of the health checks."""

from typing import Literal

from services.api.schemas.fields import Output


class Health(Output):
    status: Literal["ok"] = "ok"
