"""Distributed control by interference pricing.

In each round, every cell measures its interference in each slot and announces a price for it.
Every UAV then takes one step on its own utility less the prices of the interference it causes. It
needs its own gains and the prices of the cells that it reaches, and nothing about other UAVs.
"""

import numpy as np
from pydantic import Field

from baselines.model.open_loop import snr_over_ground
from baselines.policies.base import Plan, equal_parts
from baselines.policies.planner import Planner, wideband_snr
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.validated import Settings

STEP, MOMENTUM = 0.3, 0.5


class PricingOptions(Settings):
    rounds: int = Field(default=20, ge=1, le=100_000)
    neighbours: int = Field(default=12, ge=0)  # the cells whose prices each UAV hears
    seed: int = Field(default=0, ge=0)


def announced_prices(signal: Array, heard: Array) -> tuple[Array, Array]:
    """At the cells: what a unit of signal earns, and of interference costs, in log rate."""
    rate = np.log1p(signal / heard).mean(axis=0) + 1e-9
    worth = 1 / (rate * (heard + signal))
    return worth, worth * signal / heard


def priced_powers(snr: Array, allowed: Array, options: PricingOptions) -> Array:
    """Return powers [slot, UAV] for SNRs [tx, rx], after the rounds of pricing."""
    serving, cross = np.diag(snr), snr * (1 - np.eye(len(snr)))
    rank = np.argsort(np.argsort(-cross, axis=1), axis=1)
    known = cross * (rank < options.neighbours)
    amplitude = allowed * np.sqrt(
        np.random.default_rng(options.seed).uniform(0.05, 1, allowed.shape)
    )
    velocity = np.zeros_like(amplitude)
    for left in np.linspace(1, 0, options.rounds, endpoint=False):
        power = amplitude**2
        worth, price = announced_prices(serving * power, 1 + power @ cross)
        gain, cost = worth * serving, price @ known.T
        velocity = MOMENTUM * velocity + STEP * left * (gain - cost) / (gain + cost + 1e-300)
        amplitude = allowed * np.clip(amplitude + velocity, 0.03 * left**2, 1)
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
