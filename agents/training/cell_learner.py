"""What the learners of the per-cell tracks share."""

from typing import Any

from agents.cells.agent import CELL_AGENTS
from agents.training.learner import Learner
from baselines.rollout import Predictor
from uav_env.cells.track import Track
from uav_env.engine.setup import Setup


class CellLearner(Learner):
    """Trains one network for all the cells. A step is one cell's TTI."""

    def policy(self, setup: Setup) -> Predictor:
        training, state = self.training, self.network.state_dict()
        weights = {name: value.cpu().numpy().copy() for name, value in state.items()}
        track = Track.of(setup, **training.track_options)
        return CELL_AGENTS[training.network](setup, training, track, weights)


def networks_for(cells: int, env: dict[str, Any]) -> int:
    """Return how many of the env's networks hold about this many cells."""
    return max(round(cells / Setup.from_options(**env).cells), 1)
