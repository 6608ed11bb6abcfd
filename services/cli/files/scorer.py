"""Choose what scores the walks: the starter, or the exported model that `--model` names."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gaitcore.errors import ModelError
from gaitcore.features.catalog import TaskName
from gaitcore.person import Person
from gaitcore.scoring.estimates import Model
from gaitcore.scoring.starter import VERSION, shipped_starter
from services.cli.tables import UNCALIBRATED
from services.cli.terminal import printable
from services.study.infra.errors import InvalidError

if TYPE_CHECKING:
    from gaitcore.learning.models import GlobalModel

_WALKS: dict[TaskName, str] = {"passive": "ordinary walks", "tandem": "guided walks"}
_CALIBRATED = (
    "A BAC is an estimate from gait: go by its interval. It never means that someone is fit to"
    " drive."
)


@dataclass(frozen=True)
class Scorer:
    """A model for everyone, with what a reader of its estimates has to be told.

    Without `general`, it is the starter.
    """

    task: TaskName = "passive"
    general: "GlobalModel | None" = None
    name: str = VERSION
    """What predictions give as their `model`. It tells of simulated walks and of goggles."""
    notes: tuple[str, ...] = ()

    @property
    def caveat(self) -> str:
        """The sentence that closes any output with estimates in it."""
        return _CALIBRATED if self.general and self.general.calibrated else UNCALIBRATED

    def model_for(self, person: Person) -> Model:
        """Return the model as it applies to one person."""
        if self.general is None:
            return shipped_starter(self.task)
        from gaitcore.learning.models import TrainedModel

        return TrainedModel(self.name, self.general, person)

    def notes_on(self, person: Person) -> list[str]:
        """Return a warning if the model takes body measures that are unknown for this person."""
        inputs = self.general.inputs if self.general else ()
        unknown = [name for name, value in vars(person).items() if not value and name in inputs]
        if not unknown:
            return []
        return [f"The model takes {', '.join(unknown)}. None was given, so an average was used."]


def load_scorer(path: Path | None, task: TaskName, *, same_study: bool) -> Scorer:
    """Read an exported model, or take the starter if there is no path.

    A model's intervals were measured on its own study's people and phones. So, as on a server that
    imports it, it gives no BAC unless the recordings are from the `same_study`.
    """
    if path is None:
        if same_study:
            raise InvalidError("--same-study says where a model comes from, so it needs --model.")
        return Scorer(task)
    from gaitcore.learning import model_files  # the learners are slow to import

    refusal = f"The model {path} cannot be used."
    try:
        with path.open("rb") as file:
            general, card = model_files.unpack_global(file.read(model_files.MAX_UNPACKED_BYTES))
    except OSError as error:
        raise InvalidError(printable(f"{refusal} {error.strerror}.")) from None
    except ModelError as error:
        raise InvalidError(printable(f"{refusal} {error}")) from None
    if general.task != task:
        raise InvalidError(
            printable(
                f"{refusal} It scores {_WALKS[general.task]} (--task {general.task}),"
                f" not {_WALKS[task]}."
            )
        )
    name, notes = printable(path.name), []
    if card.get("simulated"):
        name += " (simulated)"
        notes.append("The model learned from simulated walks, so it says nothing about alcohol.")
    if general.labels == "goggles":
        name += " (goggles)"
        notes.append("The model learned from impairment goggles, not alcohol, so it gives no BAC.")
    elif not general.calibrated:
        notes.append("The model was never checked against its study's labels, so it gives no BAC.")
    elif same_study:
        notes.append("The BAC and its interval hold only for the study that made the model.")
    else:
        notes.append(
            "The model gives no BAC, since it was not checked on these people. If they are from"
            " the study that made it, add --same-study."
        )
    if not same_study:
        general = model_files.without_calibration(general)
    return Scorer(task, general, name, tuple(notes))
