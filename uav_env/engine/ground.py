"""Ground users: a cell that has no UAV serves one, and the UAVs' interference is its cost."""

from typing import Any

import numpy as np

from uav_env.arrays import Array, from_db, to_db
from uav_env.engine.links import Links
from uav_env.engine.rates import RateModel
from uav_env.engine.setup import Setup
from uav_env.engine.state import Networks, Rows, record
from uav_env.kernels import stage
from uav_env.radio.link import add_interference, signal_over
from uav_env.radio.power_control import open_loop_power_dbm

TALLY = record(
    quiet_se=float,  # in this interval, were the UAVs silent
    ttis=np.int64,  # in which it was served, after the warm-up; the sums are over these
    se_sum=float,
    quiet_se_sum=float,
)
"""How the ground user of one row has fared."""


class Ground:
    """The ground users of a batch of networks. They follow OLPC, and always have data."""

    def __init__(self, setup: Setup, networks: int, rate_model: RateModel) -> None:
        self._scenario, self._rate_model = setup.scenario, rate_model
        radio = setup.scenario.radio
        self._ttis, self._warm_up_ttis = radio.ttis_per_interval, setup.warm_up * setup.actions.ttis
        self._tally = np.zeros((networks, setup.rows), TALLY)
        self._cost_sum = np.zeros(networks)

    @property
    def quiet_se(self) -> Array:
        """What each ground user would carry were the UAVs silent, [network, row]."""
        return self._tally["quiet_se"]

    def begin_episodes(self, chosen: list[int]) -> None:
        self._tally[chosen], self._cost_sum[chosen] = 0, 0

    def begin_interval(self, network: int, rows: Array, held: Array, links: Links) -> None:
        """Seat the users of the `held` rows, whose gains are loaded, and set their powers."""
        scenario, setting = self._scenario, self._scenario.open_loop
        path_loss_db = -to_db(rows["serving_gain"][held])
        power_dbm = open_loop_power_dbm(
            path_loss_db, setting.resource_blocks, setting, scenario.uav.p_max_dbm
        )
        rows["ground"][held], rows["ground_power_mw"][held] = True, from_db(power_dbm)
        rows["uav"]["last_power_mw"][held] = rows["ground_power_mw"][held]  # it is known ahead
        segments, background = scenario.radio.segments, links.background[network]
        power_mw = np.repeat(rows["ground_power_mw"][:, None] / segments, segments, axis=1)
        background[:], sinr = 1, np.empty((1, *background.shape))
        add_interference(links.cross[network], power_mw, held, background)
        signal_over(links.serving[network], power_mw, background, sinr[0])
        self._tally["quiet_se"][network] = self._rate_model.bound(sinr)[0]

    def count_cost(self, se: Array, rows: Rows, networks: Networks) -> Array:
        """Credit a TTI's rates. Return the share of their sum that each network's UAVs took."""
        cost = np.zeros(len(rows))
        _count(se, rows, networks, self._tally, self._ttis, self._warm_up_ttis, cost)
        self._cost_sum += cost * (networks["clock"] >= self._warm_up_ttis)
        return cost

    def results(self, network: int, clock: int) -> dict[str, Any]:
        """Return the fields of `Outcome` that tell of ground users."""
        served = self._tally[network][self._tally["ttis"][network] > 0]
        return {
            "ground_se": served["se_sum"] / served["ttis"],
            "ground_quiet_se": served["quiet_se_sum"] / served["ttis"],
            "cost": float(self._cost_sum[network]) / max(clock - self._warm_up_ttis, 1),
        }


@stage
def _count(
    se: Array, rows: Rows, networks: Networks, tally: Array, ttis: int, warm_up: int, cost: Array
) -> None:
    for n, network in enumerate(networks):
        lost, quiet = 0.0, 0.0
        for i, row in enumerate(rows[n]):
            if not (row.ground and network.running):
                continue
            user = tally[n, i]
            row.interval_se += se[n, i] / ttis
            lost, quiet = lost + (user.quiet_se - se[n, i]), quiet + user.quiet_se
            if network.clock >= warm_up:
                user.ttis += 1
                user.se_sum += se[n, i]
                user.quiet_se_sum += user.quiet_se
        cost[n] = max(lost, 0.0) / quiet if quiet else 0.0
        network.interval_cost += cost[n] / ttis
