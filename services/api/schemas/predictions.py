"""Schemas of predictions and the status."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, AliasPath, ConfigDict, Field, computed_field

from gaitcore.features.catalog import TaskName
from gaitcore.scoring.estimates import Basis, Level, wording_of
from gaitcore.scoring.predictions import ComparedWith
from services.api.schemas.fields import Output


class Prediction(Output):
    """An estimate for a guided walk, or for up to 30 s of other walking."""

    model_config = ConfigDict(populate_by_name=True)

    id: UUID
    task: TaskName
    start: datetime
    end: datetime
    steps: int = Field(examples=[52])
    cadence: Annotated[float, AfterValidator(lambda value: round(value, 1))] = Field(
        validation_alias="cadence_per_min",
        description="Steps a minute.",
        examples=[104.2],
    )
    impairment: float = Field(description="From 0 to 1.", examples=[0.71])
    level: Level = Field(
        description="Unless `calibrated`, it measures unsteadiness: show people `wording`.",
        examples=["tipsy"],
    )
    calibrated: bool = Field(
        description="Whether a model checked against this study's alcohol labels made it.",
        examples=[False],
    )
    bac: float | None = Field(description="In g/dL. Null unless `calibrated`.", examples=[None])
    bac_low: float | None = Field(description="The 90% interval's low end.", examples=[None])
    bac_high: float | None = Field(description="The 90% interval's high end.", examples=[None])
    band: str | None = Field(description="0-0.08, 0.08-0.15, 0.15-0.25 or 0.25+.", examples=[None])
    drinks_bin: str | None = Field(
        description="Drinks in the body: 0-2, 3-6 or 7+. Null unless learned from reports.",
        examples=[None],
    )
    basis: Basis
    model: str = Field(examples=["starter-1"])
    compared_with: ComparedWith = Field(
        description="The person's own sober walks, or the shipped reference of sober walkers."
    )
    reasons: list[str] = Field(examples=[["Strides differed more from one to the next"]])
    clock_assumed: bool = Field(
        description="The recording had no date, so `start` and `end` are a guess.",
        examples=[False],
    )
    simulated: bool = Field(
        validation_alias=AliasPath("participant", "study", "simulated"), examples=[False]
    )
    created_at: datetime
    superseded_at: datetime | None = Field(
        description="When a rerun replaced it. Null if it stands.", examples=[None]
    )

    @computed_field(description="The level as it may be shown to people.", examples=["unsteady"])  # type: ignore[prop-decorator]
    @property
    def wording(self) -> str:
        """The level in the words that people are shown."""
        return wording_of(self.level, self.calibrated)


class Status(Output):
    """A participant's latest prediction, and its age."""

    participant_id: UUID
    prediction: Prediction | None = Field(
        description="Of the latest walk. Null if there was none, which does not mean sober."
    )
    age_seconds: float | None = Field(description="Since that walk ended.", examples=[1260])
