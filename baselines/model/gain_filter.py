"""Kalman filters that learn the cross gains from what each cell hears.

The state is the logarithm of each wideband SNR [tx, rx]. What a cell measures depends on its own
column alone, so each cell has its own filter. Its covariance is a diagonal, less one outer product
for each measurement; every so often the products are folded into the diagonal.
"""

import math

import numpy as np

from baselines.model.links import ActiveLinks
from uav_env import observations
from uav_env.arrays import NEPERS_PER_DB, Array, from_db
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import Scenario

MEMORY = 20  # measurements between two folds
RATE_NOISE, INTERFERENCE_NOISE = 0.035, 0.06  # relative; they stand for the error of linearising
UNREPORTED_DB, UNREPORTED_SPREAD_DB = -12.0, 7.0  # against the weakest gain that a UAV reports
SURPRISE = 4.0  # a mean square of standardised errors above this means another UAV, or beam


def drift(scenario: Scenario, intervals: int) -> float:
    """Return the variance, in nepers², by which a log gain changes over this many intervals."""
    if scenario.flight.path == "hover" or not intervals:
        return 0.0
    propagation = scenario.propagation
    flown_m = scenario.flight.speed_m_s * scenario.radio.interval_s * intervals
    renewed = -math.expm1(-flown_m / propagation.correlation_distance_m)
    fading = min(2 / from_db(scenario.fading.k_factor_db), math.pi**2 / 6)  # Rayleigh at most
    return 2 * (fading + renewed * (propagation.shadowing_db * NEPERS_PER_DB) ** 2)


class GainFilter:
    """What one network's cells believe of the gains between the active links."""

    def __init__(self, links: ActiveLinks, earlier: "GainFilter | None" = None) -> None:
        """Start from the links' reports, and from what was believed in the last interval."""
        setup, self.rows = links.setup, links.rows
        reported = links.snr.mean(axis=0)
        told = reported > 0
        self._shape = np.divide(links.snr, reported, out=np.ones_like(links.snr), where=told)
        self.mean, self.variance = _prior(setup, reported, told)
        if earlier is not None:
            self._recall(earlier, told, drift(setup.scenario, 1))

        # A UAV's path loss to its own cell is known as it is now.
        cell, scenario = setup.cell_of_row[self.rows], setup.scenario
        loss_db = observations.path_loss_db(links.observation)[self.rows]
        serving = math.log(scenario.p_max_mw / scenario.radio.noise_mw) - NEPERS_PER_DB * loss_db
        known = cell[:, None] == cell
        self.mean = np.where(known, serving[:, None], self.mean)
        self.variance[known] = 0
        self._learnt = np.empty((len(cell), MEMORY, len(cell)), np.float32)  # [rx, ., tx]
        self._count = 0

    def snr(self) -> Array:
        """Return the estimate, [1 or segment, tx, rx]."""
        return np.exp(self.mean) * self._shape

    def listen(self, before: ActiveLinks, power: Array, now: ActiveLinks) -> None:
        """Learn from the TTI between two observations, when power[segment, link] was planned."""
        setup, seen, rows = now.setup, now.observation, self.rows
        sent, same_links = observations.last_power_share(seen)[rows], len(rows) == len(now.rows)
        if not np.allclose(sent, power.mean(axis=0), rtol=1e-3, atol=1e-12):
            power = sent[None]  # another policy acted, and only its totals are known
        elif same_links and setup.scenario.radio.rate_model == "shannon":
            gained = observations.se_so_far(seen) - observations.se_so_far(before.observation)
            self.hear_rates(power, gained[rows] * setup.actions.ttis / now.sharers)
        self.hear_interference(power, observations.interference_over_noise(seen)[rows])
        if not same_links:
            self._keep(now.rows)

    def _keep(self, rows: Array) -> None:
        """Forget all but these rows, when the others have finished their uploads."""
        self._fold()
        kept = np.flatnonzero(np.isin(self.rows, rows))
        pairs = np.ix_(kept, kept)
        self.rows, self.mean, self.variance = rows, self.mean[pairs], self.variance[pairs]
        self._shape = self._shape[:, kept][:, :, kept]
        self._learnt = np.empty((len(rows), MEMORY, len(rows)), np.float32)

    def hear_interference(self, power: Array, heard: Array) -> None:
        """Learn from I = 1 + Σ_tx p g, averaged over the band. `power` is [segment, link]."""
        snr = self.snr()
        parts = power.mean(axis=0)[:, None] * snr[0] if len(snr) == 1 else _mean_parts(power, snr)
        np.fill_diagonal(parts, 0)
        expected = 1 + parts.sum(axis=0)
        self._update(parts / expected, np.log(heard / expected), INTERFERENCE_NOISE**2)

    def hear_rates(self, power: Array, se: Array) -> None:
        """Learn from Shannon rates. They tell of the segments that a link uses, as I does not."""
        snr, own = self.snr(), np.arange(len(self.rows))
        power = np.broadcast_to(power, (max(len(power), len(snr)), len(own)))
        signal = power * snr[:, own, own]
        snr[:, own, own] = 0
        heard = 1 + (power[:, None] @ snr)[:, 0]
        price = signal / (heard * (heard + signal) * len(power))
        if len(snr) == 1:
            slope = -(power.T @ price) * snr[0]
        else:
            slope = -np.einsum("st,sr,str->tr", power, price, snr)
        error = se * math.log(2) - np.log1p(signal / heard).mean(axis=0)
        self._update(slope, error, (RATE_NOISE * slope.sum(axis=0)) ** 2 + 1e-8)

    def _update(self, slope: Array, error: Array, noise: Array | float) -> None:
        """Take one measurement in each cell: `error` [rx] = Σ_tx slope × the error of the mean."""
        if self._count == MEMORY:
            self._fold()
        learnt, by_cell = self._learnt[:, : self._count], slope.T.astype(np.float32)
        explained = (learnt @ by_cell[..., None]).transpose(0, 2, 1) @ learnt
        covariance = self.variance * slope - explained[:, 0].T
        spread = np.maximum((covariance * slope).sum(axis=0), 0) + noise
        self.mean += np.clip(covariance * (error / spread), -2, 2)
        self._learnt[:, self._count] = (covariance / np.sqrt(spread)).T
        self._count += 1

    def _fold(self) -> None:
        explained = np.square(self._learnt[:, : self._count]).sum(axis=1).T
        self.variance, self._count = np.maximum(self.variance - explained, 0), 0

    def _recall(self, earlier: "GainFilter", told: Array, drifted: float) -> None:
        """Merge in the earlier belief, for the UAVs whose new reports agree with it."""
        earlier._fold()
        _, here, there = np.intersect1d(self.rows, earlier.rows, True, return_indices=True)
        now, then = np.ix_(here, here), np.ix_(there, there)
        change, told = earlier.mean[then] - self.mean[now], told[now]
        old, new = earlier.variance[then] + drifted + 1e-6, self.variance[now]
        surprise = (told * change**2 / (old + new + 0.01)).sum(axis=1, keepdims=True)
        same = surprise <= SURPRISE * told.sum(axis=1, keepdims=True)
        # The guess for an unreported gain is no news: the earlier belief already holds it.
        trust = same * np.where(told, new / (old + new), 1)
        self.mean[now] += trust * change
        self.variance[now] = (1 - trust) * new + np.where(told, 0, trust * np.minimum(old, new))


def _prior(setup: Setup, reported: Array, told: Array) -> tuple[Array, Array]:
    """Return the mean and variance of the log SNRs, given the reports alone."""
    knowledge = setup.scenario.knowledge
    level = np.log(np.maximum(reported, 1e-30))
    error = (knowledge.error_db * NEPERS_PER_DB) ** 2
    error += drift(setup.scenario, knowledge.delay_intervals)
    if knowledge.reported_cells is None:
        return level, told * error
    weakest = np.where(told, level, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    guess = np.where(np.isfinite(weakest), weakest + UNREPORTED_DB * NEPERS_PER_DB, level)
    spread = (UNREPORTED_SPREAD_DB * NEPERS_PER_DB) ** 2
    return np.where(told, level, guess), np.where(told, error, spread)


def _mean_parts(power: Array, snr: Array) -> Array:
    return np.einsum("st,str->tr", np.broadcast_to(power, snr.shape[:2]), snr) / len(snr)
