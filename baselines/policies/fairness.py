"""The options of alpha-fairness, which `td_fair` and `fd_fair` share."""

from pydantic import Field

from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.validated import Settings

BURSTY_ALPHA, BURSTY_QUEUE_WEIGHT = 0.6, 0.5  # gave the best 10th percentile on the tuning seeds


class FairnessOptions(Settings):
    alpha: float | None = Field(default=None, gt=0, le=10)
    queue_weight: float | None = Field(default=None, ge=0, le=4)  # the exponent of the queue length

    def alpha_for(self, bursty: bool) -> float:
        return self.alpha or (BURSTY_ALPHA if bursty else 1.0)

    def weights(self, observation: Observation, bursty: bool) -> Array:
        """Return each row's weight. By default, the queue counts only in bursty traffic."""
        exponent = BURSTY_QUEUE_WEIGHT * bursty if self.queue_weight is None else self.queue_weight
        return observations.queue_length(observation) ** exponent
