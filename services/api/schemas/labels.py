"""Schemas of walks' labels."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from gaitcore.dose import Source
from gaitcore.features.catalog import TaskName
from services.api.schemas.fields import Output


class LabelledWalk(Output):
    """A walk, with what drink reports and readings say about the alcohol at that time."""

    task: TaskName
    start: datetime
    end: datetime
    bac: float | None = Field(description="In g/dL. Null if nothing is known.", examples=[0.062])
    drinks: float | None = Field(description="US drinks in the body.", examples=[2.6])
    source: Source | Literal["report"] | None = Field(examples=["report"])
    baseline: bool = Field(description="Whether it is known to be sober.", examples=[False])
