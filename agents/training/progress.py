"""How far a training run has come, and how well its agent has done. It needs no torch."""

import math
from dataclasses import dataclass, field

from agents.settings import Training

RETURN, SCORE = "validation/return", "validation/score"


@dataclass
class Progress:
    """The content of progress.json."""

    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    normalisation: dict[str, float] = field(default_factory=dict)
    curve: list[dict[str, int | float]] = field(default_factory=list)  # a point for each validation
    kept: int | None = None  # the place in the curve of the weights in the folder

    def share(self, training: Training) -> float:
        """Return how much of the run is done, by steps or by time, whichever is further on."""
        by_time = self.seconds / (60 * (training.minutes or math.inf))
        return min(max(self.steps / (training.steps or math.inf), by_time), 1)

    def validation_is_due(self, share: float, validations: int) -> bool:
        """Return whether to validate now, in a run with this many validations after its first."""
        last = self.curve[-1] if self.curve else {}
        unjudged = last.get("steps") != self.steps or RETURN not in last
        return unjudged and (share == 1 or share * validations >= len(self.curve))

    def add_validation(self, scores: dict[str, float], pretrained: bool) -> None:
        """Add a point to the curve, and keep the best. Untrained weights are always replaced."""
        self.curve.append({"steps": self.steps, "seconds": self.seconds, **scores})
        to_beat = -math.inf
        if self.kept is not None and (pretrained or self.curve[self.kept]["steps"]):
            to_beat = self.curve[self.kept][RETURN]
        if scores[RETURN] >= to_beat:
            self.kept = len(self.curve) - 1

    @property
    def at_best(self) -> bool:
        """Whether the present weights are the ones to keep."""
        return self.kept is not None and self.curve[self.kept]["steps"] == self.steps
