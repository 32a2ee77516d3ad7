"""Extended Kalman filters that learn the cross gains from what each cell measures.

The state is the logarithm of each wideband signal-to-noise ratio (SNR), [tx, rx]. The prior comes
from the UAVs' reports, which may be noisy, late or missing. After each TTI, a cell's interference
and its UAV's rate are two measurements of the gains that reach that cell.

So each cell has its own filter, over its own column. To keep it fast, a filter's covariance is held
as a diagonal, less one outer product for each measurement. Every so often the products are folded
into the diagonal.
"""

import math

import numpy as np

from baselines.model import rates
from baselines.model.links import ActiveLinks
from uav_env import observations
from uav_env.arrays import NEPERS_PER_DB, Array, from_db
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import Scenario

# These were chosen on tuning seeds; the guess at unreported gains, on one network only.
MEMORY = 20  # measurements between two folds
RATE_NOISE, INTERFERENCE_NOISE = 0.035, 0.06  # relative; they stand for the error of linearising
UNREPORTED_DB, UNREPORTED_SPREAD_DB = -12.0, 7.0  # against the weakest gain that a UAV reports
MAX_UPDATE = 2.0  # of a log gain, by one measurement: further out, the linear model says little
SURPRISE = 4.0  # a mean square of standardised errors above this means another UAV, or beam
HARMLESS_VARIANCE = 0.01  # a change of a log gain within this, about 0.4 dB, is no surprise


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
        """Start from the reported gains, and from what was believed in the last interval."""
        setup, self.rows = links.setup, links.rows
        reported = links.snr.mean(axis=0)
        given = reported > 0
        # Only the mean over the band is learnt. How a gain varies over it is taken as reported.
        self._band_shape = np.divide(links.snr, reported, out=np.ones_like(links.snr), where=given)
        self.mean, self.variance = _prior(setup, reported, given)
        if earlier is not None:
            self._recall(earlier, given, drift(setup.scenario, 1))

        # A UAV's path loss to its own cell is known as it is now.
        cell, scenario = setup.cell_of_row[self.rows], setup.scenario
        loss_db = observations.path_loss_db(links.observation)[self.rows]
        serving = math.log(scenario.p_max_mw / scenario.radio.noise_mw) - NEPERS_PER_DB * loss_db
        known = cell[:, None] == cell
        self.mean = np.where(known, serving[:, None], self.mean)
        self.variance[known] = 0
        self._outer = np.empty((len(cell), MEMORY, len(cell)), np.float32)  # [rx, product, tx]
        self._count = 0

    def snr(self) -> Array:
        """Return the estimate, [1 or segment, tx, rx]."""
        return np.exp(self.mean) * self._band_shape

    def listen(self, before: ActiveLinks, power: Array, now: ActiveLinks) -> None:
        """Learn from the TTI between two observations, when power[segment, link] was planned."""
        setup, seen, rows = now.setup, now.observation, self.rows
        sent, same_links = observations.last_power_share(seen)[rows], len(rows) == len(now.rows)
        if not np.allclose(sent, power.mean(axis=0), rtol=1e-3, atol=1e-12):
            power = sent[None]  # another policy acted, and only its totals are known
        elif same_links and setup.scenario.radio.rate_model == "shannon":
            gained = observations.se_so_far(seen) - observations.se_so_far(before.observation)
            self.measure_rates(power, gained[rows] * setup.actions.ttis / now.sharers)
        self.measure_interference(power, observations.interference_over_noise(seen)[rows])
        if not same_links:
            self._keep(now.rows)

    def _keep(self, rows: Array) -> None:
        """Forget all but these rows, when the others have finished their uploads."""
        self._fold()
        kept = np.flatnonzero(np.isin(self.rows, rows))
        pairs = np.ix_(kept, kept)
        self.rows, self.mean, self.variance = rows, self.mean[pairs], self.variance[pairs]
        self._band_shape = self._band_shape[:, kept][:, :, kept]
        self._outer = np.empty((len(rows), MEMORY, len(rows)), np.float32)

    def measure_interference(self, power: Array, measured: Array) -> None:
        """Learn from I = 1 + Σ_tx p g, averaged over the band. `power` is [segment, link]."""
        parts = _band_mean(power, rates.split(self.snr())[1], np.ones_like(power))
        expected = 1 + parts.sum(axis=0)
        self._update(parts / expected, np.log(measured / expected), INTERFERENCE_NOISE**2)

    def measure_rates(self, power: Array, se: Array) -> None:
        """Learn from Shannon rates. They tell of the segments that a link uses, as I does not."""
        serving, cross = rates.split(self.snr())
        power = np.broadcast_to(power, (max(len(power), len(cross)), len(self.rows)))
        sinr, interference = rates.receive(serving, cross, power)
        slope = -_band_mean(power, cross, rates.slopes(sinr, interference)[1])
        error = rates.LN2 * (se - rates.shannon_se(sinr))
        self._update(slope, error, (RATE_NOISE * slope.sum(axis=0)) ** 2 + 1e-8)

    def _update(self, slope: Array, error: Array, noise: Array | float) -> None:
        """Take one measurement in each cell: `error` [rx] = Σ_tx slope × the error of the mean."""
        if self._count == MEMORY:
            self._fold()
        outer, by_cell = self._outer[:, : self._count], slope.T.astype(np.float32)
        explained = (outer @ by_cell[..., None]).transpose(0, 2, 1) @ outer
        covariance = self.variance * slope - explained[:, 0].T
        spread = np.maximum((covariance * slope).sum(axis=0), 0) + noise
        self.mean += np.clip(covariance * (error / spread), -MAX_UPDATE, MAX_UPDATE)
        self._outer[:, self._count] = (covariance / np.sqrt(spread)).T
        self._count += 1

    def _fold(self) -> None:
        """Keep the diagonal of the covariance, and drop the rest."""
        explained = np.square(self._outer[:, : self._count]).sum(axis=1).T
        self.variance, self._count = np.maximum(self.variance - explained, 0), 0

    def _recall(self, earlier: "GainFilter", given: Array, drifted: float) -> None:
        """Merge in the earlier belief, for the UAVs whose new reports agree with it."""
        earlier._fold()
        _, here, there = np.intersect1d(self.rows, earlier.rows, True, return_indices=True)
        now, then = np.ix_(here, here), np.ix_(there, there)
        change, given = earlier.mean[then] - self.mean[now], given[now]
        old, new = earlier.variance[then] + drifted + 1e-6, self.variance[now]
        surprise = (given * change**2 / (old + new + HARMLESS_VARIANCE)).sum(axis=1, keepdims=True)
        same = surprise <= SURPRISE * given.sum(axis=1, keepdims=True)
        # The guess for an unreported gain is no news: the earlier belief already holds it.
        trust = same * np.where(given, new / (old + new), 1)
        self.mean[now] += trust * change
        self.variance[now] = (1 - trust) * new + np.where(given, 0, trust * np.minimum(old, new))


def _prior(setup: Setup, reported: Array, given: Array) -> tuple[Array, Array]:
    """Return the mean and variance of the log SNRs, given the reports alone."""
    knowledge = setup.scenario.knowledge
    level = np.log(np.maximum(reported, 1e-30))
    error = (knowledge.error_db * NEPERS_PER_DB) ** 2
    error += drift(setup.scenario, knowledge.delay_intervals)
    if knowledge.reported_cells is None:
        return level, given * error
    weakest = np.where(given, level, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    guess = np.where(np.isfinite(weakest), weakest + UNREPORTED_DB * NEPERS_PER_DB, level)
    spread = (UNREPORTED_SPREAD_DB * NEPERS_PER_DB) ** 2
    return np.where(given, level, guess), np.where(given, error, spread)


def _band_mean(power: Array, cross: Array, weight: Array) -> Array:
    """Return [tx, rx]: the mean over s of power[s, tx] cross[s, tx, rx] weight[s, rx]."""
    if len(cross) == 1:
        return (power.T @ weight) * cross[0] / len(power)
    return np.einsum("st,sr,str->tr", power, weight, cross) / len(cross)
