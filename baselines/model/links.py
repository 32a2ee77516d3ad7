"""The links that are on the air in one observation, with their gains and their rate curves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from baselines.model import rates
from baselines.model.open_loop import share_on_band
from baselines.model.rates import RateCurve
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.radio import link

FLAT_NEPERS = 0.06  # gains that spread less than this over the band, about 0.25 dB, count as flat
FEW_LINKS = 16  # up to here, one gain for the whole band saves no time
UNHEARD_PATH_LOSS = 2.99  # observed, in dB / 100: the bound of 3 stands for no gain at all

SHANNON = RateCurve()
RATE_CURVES = {
    "shannon": SHANNON,
    "attenuated": RateCurve(
        slope=link.ATTENUATION, ceiling=float(rates.equivalent_sinr(link.MAX_SE / link.ATTENUATION))
    ),
    # Fitted to the middle of the steps in the table of modulation and coding schemes.
    "mcs": RateCurve(slope=0.88, gap=1.28, ceiling=85.0),
}


@dataclass(frozen=True)
class ActiveLinks:
    """The links on the air: first the UAVs that have bits to send, then any ground users."""

    setup: Setup
    observation: Observation
    rows: Array  # [link], each link's row in the observation
    uavs: int  # how many of the links are UAVs
    snr: Array  # [1 or segment, tx, rx], at full power over the band

    @classmethod
    def of(cls, observation: Observation, setup: Setup) -> Self:
        """Return the links of one network's observation."""
        uav_rows = sending_rows(observation)
        rows = np.append(uav_rows, np.flatnonzero(observation.get("ground", ())))
        snr = observations.snr({"gain": observation["gain"][rows][:, rows]})
        snr = snr[None] if snr.ndim == 2 else snr.transpose(2, 0, 1)
        return cls(setup, _copied(observation), rows, len(uav_rows), snr)

    def later(self, observation: Observation) -> Self:
        """Return the links later in the same interval, without the UAVs that have finished."""
        kept = np.append(observation["active"][self.uav_rows] > 0, self.rows[self.uavs :] >= 0)
        if kept.all():
            return replace(self, observation=_copied(observation))
        rows, uavs = self.rows[kept], int(kept[: self.uavs].sum())
        snr = self.snr[:, kept][:, :, kept]
        return replace(self, observation=_copied(observation), rows=rows, uavs=uavs, snr=snr)

    def averaged_if_flat(self) -> Self:
        """Return the links with one gain for the whole band, if that is faster and loses little."""
        if self.rows.size <= FEW_LINKS or np.log(self.serving + 1e-30).std(0).mean() > FLAT_NEPERS:
            return self
        return replace(self, snr=self.snr.mean(axis=0, keepdims=True))

    @property
    def serving(self) -> Array:
        """Each link's SNR at its own cell, [1 or segment, link]."""
        return np.einsum("sii->si", self.snr)

    @property
    def uav_rows(self) -> Array:
        return self.rows[: self.uavs]

    @property
    def sharers(self) -> Array:
        """How many UAVs share each link's cell. The env counts each one's rate that many times."""
        queue = observations.queue_length(self.observation)[self.rows]
        return queue.clip(1, self.setup.options.uavs_per_cell)

    @property
    def adapts(self) -> bool:
        """Whether the UAVs' rates come from link adaptation."""
        return self.setup.scenario.radio.rate_model == "mcs"

    @property
    def curve(self) -> RateCurve:
        """The UAVs' rate curve."""
        scenario = self.setup.scenario
        curve = RATE_CURVES.get(scenario.radio.rate_model, SHANNON)
        if not self.adapts:
            return curve
        return curve._replace(gap=curve.gap * 10 ** (scenario.link.curve_shift_db / 10))

    @property
    def ground_curve(self) -> RateCurve:
        """The ground users' rate curve. Link adaptation leaves them at Shannon's rate."""
        return SHANNON if self.adapts else self.curve

    def ground_power(self) -> Array:
        """Return the ground users' powers over P_max. They follow open-loop control."""
        share = share_on_band(self.observation, self.setup, self.setup.scenario.open_loop)
        return share[self.rows[self.uavs :]]

    def undisturbed_ground_se(self) -> float:
        """Return the ground users' sum spectral efficiency (SE) while every UAV is silent."""
        serving, cross = rates.split(self.snr[:, self.uavs :, self.uavs :])
        power = np.broadcast_to(self.ground_power(), serving.shape)
        return float(self.ground_curve.se(rates.sinr(serving, cross, power)).sum())


def sending_rows(observation: Observation) -> Array:
    """Return the rows of the UAVs that have bits to send, and that their cells can hear at all."""
    heard = observation["path_loss"] < UNHEARD_PATH_LOSS
    return np.flatnonzero((observation["active"] > 0) & heard)


def _copied(observation: Observation) -> Observation:
    """Return a copy, since a vector env may write its next observation into the same memory."""
    return {key: np.array(value) for key, value in observation.items()}
