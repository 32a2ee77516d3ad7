"""Antenna patterns at the mast and on the UAV."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from uav_env.arrays import Array
from uav_env.scenario.parameters import Mast, Uav


@runtime_checkable
class MastAntenna(Protocol):
    def gain_db(self, off_azimuth_deg: Array, off_tilt_deg: Array) -> Array:
        """Return the gain at these angles from the boresight. Above it, `off_tilt_deg` > 0."""


@runtime_checkable
class UavAntenna(Protocol):
    @property
    def beams(self) -> int:
        """The number of equal beams, evenly spaced. The one nearest the serving site is on."""

    def gain_db(self, off_beam_deg: Array) -> Array:
        """Return the gain at this azimuth, within ±180°, from the centre of the beam."""


def parabolic_loss_db(off_axis_deg: Array, beamwidth_deg: float, floor_db: float) -> Array:
    """Return min(12 (angle / beamwidth)², floor): 3 dB at half the beamwidth."""
    return np.minimum(np.square(off_axis_deg) * (12 / beamwidth_deg**2), floor_db)


@dataclass(frozen=True)
class SectorAntenna:
    """The three-dimensional pattern of TR 36.814."""

    mast: Mast

    def gain_db(self, off_azimuth_deg: Array, off_tilt_deg: Array) -> Array:
        mast = self.mast
        loss = parabolic_loss_db(off_azimuth_deg, mast.azimuth_beamwidth_deg, mast.floor_db)
        loss += parabolic_loss_db(off_tilt_deg, mast.elevation_beamwidth_deg, mast.side_lobe_db)
        return mast.gain_dbi - np.minimum(loss, mast.floor_db)


@dataclass(frozen=True)
class SwitchedBeams:
    """A ring of 360° / beamwidth beams with a peak of 0 dBi. A single beam is omnidirectional."""

    uav: Uav

    @property
    def beams(self) -> int:
        return round(360 / self.uav.beamwidth_deg)

    def gain_db(self, off_beam_deg: Array) -> Array:
        floor_db = 0.0 if self.uav.beamwidth_deg == 360 else self.uav.floor_db
        return -parabolic_loss_db(off_beam_deg, self.uav.beamwidth_deg, floor_db)
