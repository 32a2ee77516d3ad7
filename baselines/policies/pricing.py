"""Distributed control by interference pricing.

In each round, every cell measures its interference in each slot and announces a price for it.
Every UAV then takes one step on its own utility less the prices of the interference it causes. It
needs its own gains and the prices of the cells that it reaches, and nothing about other UAVs.
"""

import numpy as np
from pydantic import Field

from baselines.model import rates
from baselines.model.open_loop import snr_over_ground
from baselines.policies.base import Plan, equal_parts
from baselines.policies.planner import Planner, wideband_snr
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.validated import Settings

# The step and the floor fall to zero over the rounds. With these values, 20 rounds come within a
# tenth of `td_fair`'s geometric-mean rate on the paper's network.
STEP_SIZE, MOMENTUM = 0.3, 0.5
FLOOR = 0.03  # of an amplitude: lets a silenced slot come back


class PricingOptions(Settings):
    rounds: int = Field(default=20, ge=1, le=100_000)
    neighbours: int = Field(default=12, ge=0)  # the cells whose prices each UAV hears
    seed: int = Field(default=0, ge=0)


def priced_powers(snr: Array, allowed: Array, options: PricingOptions) -> Array:
    """Return powers [slot, UAV] for SNRs [tx, rx], after the rounds of pricing."""
    serving, cross = rates.split(snr)
    rank = np.argsort(np.argsort(-cross[0], axis=1), axis=1)
    known = cross[0] * (rank < options.neighbours)
    amplitude = allowed * np.sqrt(rates.random_powers(options.seed, allowed.shape))
    velocity = np.zeros_like(amplitude)
    for left in np.linspace(1, 0, options.rounds, endpoint=False):
        # Each cell measures, and announces what interference costs the logarithm of its rate.
        sinr, interference = rates.receive(serving, cross, amplitude**2)
        by_signal, price = rates.slopes(sinr, interference, 1 / (rates.shannon_se(sinr) + 1e-9))
        # Each UAV weighs its own benefit against the prices that it hears.
        benefit, cost = by_signal * serving, price @ known.T
        direction = (benefit - cost) / (benefit + cost + 1e-300)
        velocity = MOMENTUM * velocity + STEP_SIZE * left * direction
        amplitude = allowed * np.clip(amplitude + velocity, FLOOR * left**2, 1)
    return amplitude**2


class InterferencePricing(Planner):
    """Distributed proportional fairness over TTIs, by interference prices between neighbours."""

    Options = PricingOptions

    def __init__(self, setup: Setup, options: PricingOptions) -> None:
        super().__init__(setup, options)
        self.require("time", single_carrier=True)

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "schedule", "step": "interval"}

    def plan_interval(self, observation: Observation) -> Plan:
        active = observation["active"] > 0
        own = equal_parts(active, self.setup.options.uavs_per_cell, self.setup.actions.ttis)
        share = np.zeros(own.shape)
        snr = snr_over_ground(wideband_snr(observation), observation, self.setup)
        share[active] = priced_powers(snr[np.ix_(active, active)], own[active].T, self.options).T
        return Plan("time", share)
