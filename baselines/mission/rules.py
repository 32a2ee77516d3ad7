"""Simple rules for a mission. Each number that a spec leaves out is tuned for the mission at hand.

Only `climb` looks at the map. The others know what the UAVs and their cells measure.
"""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from baselines.mission.base import MissionPolicy
from baselines.mission.tuning import tuned
from uav_env.arrays import Array, Observation, from_db, to_db
from uav_env.mission import MissionSetup
from uav_env.mission.observation import PROBE_DIRECTIONS, PROBES_M, decode
from uav_env.mission.propulsion import ENDURANCE_SPEED_M_S, MAX_SPEED_M_S
from uav_env.mission.state import STEP_S
from uav_env.radio.angles import unit_vector
from uav_env.radio.power_control import open_loop_power_dbm
from uav_env.scenario.parameters import Decibels, Share
from uav_env.validated import Settings

NEVER_DB = 300.0
SINR_STEPS_DB = (-6, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 10, 15)
ROAMING_M, ROAMING_TURN_DEG = 60.0, 100.0  # how near to its goal a UAV roams; its turn in a step


class Straight(MissionPolicy):
    """Fly straight to the goal and wait there, with LTE's open-loop power control.

    In place of P0 it takes `backoff_db`: how far below full power a UAV is at the median gain.
    """

    class Options(Settings):
        speed: float | None = Field(default=None, gt=0, le=MAX_SPEED_M_S)
        backoff_db: Decibels | None = None
        alpha: Share | None = None

    CHOICES: ClassVar[dict[str, tuple[float, ...]]] = {
        "speed": (ENDURANCE_SPEED_M_S, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 14, 16, 18.3),
        "backoff_db": (0, -6, -3, 3, 6, 10, 15, 20),
        "alpha": (0, 0.4, 0.6, 0.8, 1),
    }
    """What tuning tries for each option. It starts from the first values."""

    def __init__(self, setup: MissionSetup, options: Any) -> None:
        given, kind = options.model_dump(exclude_none=True), type(self)
        choices = self.CHOICES | {key: (value,) for key, value in given.items()}
        best = tuned(setup, lambda **each: kind(setup, kind.Options(**each)), choices, str(kind))
        super().__init__(setup, self.Options(**best))

    def act(self, rows: Array) -> Array:
        seen = decode(rows)
        return self.setup.actions.action_for(self.velocity_m_s(seen), self.power_share(seen))

    def velocity_m_s(self, seen: Observation) -> Array:
        distance_m = np.linalg.norm(seen["to_goal"], axis=-1, keepdims=True)
        return seen["to_goal"] / np.maximum(distance_m / self.options.speed, STEP_S)

    def power_share(self, seen: Observation) -> Array:
        setup, p_max_dbm = self.setup, self.setup.scenario.uav.p_max_dbm
        loss_db = to_db(setup.constants["snr_per_gain"] / seen["own_gain"])
        return from_db(open_loop_power_dbm(loss_db, 1, self._open_loop, p_max_dbm) - p_max_dbm)

    @cached_property
    def _open_loop(self) -> Any:
        """The setting for the band as one resource block."""
        scenario, alpha = self.setup.scenario, self.options.alpha
        at_median_dbm = scenario.uav.p_max_dbm - self.options.backoff_db
        p0_dbm = at_median_dbm + alpha * float(np.median(self.setup.radio_map.best_gain_db))
        return scenario.open_loop.model_copy(update={"p0_dbm": p0_dbm, "alpha": alpha})


def link_quality_db(seen: Observation) -> Array:
    """Return each UAV's SINR at full power, over its cell's load."""
    return to_db(seen["full_sinr"] / np.maximum(seen["load"], 1))


class Wait(Straight):
    """As straight, but wait wherever the link is better than `wait_db`."""

    class Options(Straight.Options):
        wait_db: Decibels | None = None

    CHOICES = Straight.CHOICES | {"wait_db": (3, *SINR_STEPS_DB, NEVER_DB)}

    def velocity_m_s(self, seen: Observation) -> Array:
        good = link_quality_db(seen) > self.options.wait_db
        return np.where(good[..., None], 0, self.way_on_m_s(seen))

    def way_on_m_s(self, seen: Observation) -> Array:
        """Return the velocity of a UAV whose link is not good enough."""
        return Straight.velocity_m_s(self, seen)


class TakeTurns(Wait):
    """As wait, but stay silent on a link under `send_db`, and roam at the goal for a better one.

    The `senders` UAVs with the fewest bits left always send, so that someone does.
    """

    class Options(Wait.Options):
        send_db: Decibels | None = None
        senders: int | None = Field(default=None, ge=1)

    CHOICES = Wait.CHOICES | {"send_db": (0, *SINR_STEPS_DB, NEVER_DB), "senders": (1, 2, 3, 4, 6)}

    def power_share(self, seen: Observation) -> Array:
        bits_left = np.where(seen["active"], seen["bits_left"], np.inf)
        first = bits_left.argsort(kind="stable").argsort() < self.options.senders
        return super().power_share(seen) * (first | (link_quality_db(seen) > self.options.send_db))

    def way_on_m_s(self, seen: Observation) -> Array:
        steps = np.rint(seen["time"] * self.setup.step_limit)
        roaming = ENDURANCE_SPEED_M_S * unit_vector(ROAMING_TURN_DEG * steps)
        there = np.linalg.norm(seen["to_goal"], axis=-1, keepdims=True) < ROAMING_M
        return np.where(there, roaming, super().way_on_m_s(seen))


class Climb(TakeTurns):
    """As take_turns, but climb the SINR: fly to the best of the map's nearest points.

    A point counts `pull_db` more if it lies towards the goal, and that much less if it lies away.
    """

    class Options(TakeTurns.Options):
        pull_db: Decibels | None = None

    CHOICES = TakeTurns.CHOICES | {"pull_db": (6, 1, 2, 4, 9, 13, 20, 30)}

    def way_on_m_s(self, seen: Observation) -> Array:
        points_m, to_goal = PROBES_M[:PROBE_DIRECTIONS], seen["to_goal"][..., None, :]
        before_m, after_m = (np.linalg.norm(way, axis=-1) for way in (to_goal, to_goal - points_m))
        headway = (before_m - after_m) / np.linalg.norm(points_m, axis=1)
        worth_db = to_db(seen["map"][..., :PROBE_DIRECTIONS]) + self.options.pull_db * headway
        return points_m[worth_db.argmax(axis=-1)] / STEP_S
