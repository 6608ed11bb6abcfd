"""What is known of a walker's body, and what is assumed where it is not."""

from dataclasses import dataclass
from typing import Literal

Sex = Literal["female", "male", "other"]

ASSUMED_WEIGHT_KG = 75.0
ASSUMED_HEIGHT_CM = 170.0


@dataclass(frozen=True)
class Person:
    """A walker's sex, weight and height. Each is None if unknown."""

    sex: Sex | None = None
    weight_kg: float | None = None
    height_cm: float | None = None

    @property
    def features(self) -> dict[str, float]:
        """The inputs that a global model takes besides the gait. The id is never one."""
        return {
            "weight_kg": self.weight_kg or ASSUMED_WEIGHT_KG,
            "height_cm": self.height_cm or ASSUMED_HEIGHT_CM,
            "sex": {"female": 0.0, "male": 1.0}.get(self.sex or "", 0.5),
        }
