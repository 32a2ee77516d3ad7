"""Antenna patterns at the mast and on the UAV."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from uav_env.arrays import NEPERS_PER_DB, Array
from uav_env.scenario.parameters import Mast, Uav

DEEPEST_NULL = 1e-6
"""An array's nulls are exact zeros. Its factor stops at this, 60 dB below one element."""


@runtime_checkable
class MastAntenna(Protocol):
    """The antenna pattern of a cell. Pass one as `mast_antenna=`."""

    def gain_db(self, off_azimuth_deg: Array, off_tilt_deg: Array) -> Array:
        """Return the gain at these angles from the boresight. Above it, `off_tilt_deg` > 0."""


@runtime_checkable
class UavAntenna(Protocol):
    """The antenna pattern of a UAV. Pass one as `uav_antenna=`."""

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
class ColumnAntenna:
    """A vertical array as in TR 38.901 section 7.3. The tilt steers the array, not its elements."""

    mast: Mast
    tilt_deg: Array  # [cell]

    def gain_db(self, off_azimuth_deg: Array, off_tilt_deg: Array) -> Array:
        elevation_deg, elements = off_tilt_deg - self.tilt_deg, self.mast.elements
        element_db = SectorAntenna(self.mast).gain_db(off_azimuth_deg, elevation_deg)
        # Neighbouring elements' waves arrive this many cycles apart.
        cycles = self.mast.element_spacing * (_sine(elevation_deg) + _sine(self.tilt_deg))
        half_phase = math.pi * np.maximum(np.abs(cycles - np.rint(cycles)), 1e-9)
        factor = np.square(np.sin(elements * half_phase) / np.sin(half_phase)) * (1 / elements)
        return element_db + np.log(np.maximum(factor, DEEPEST_NULL)) * (1 / NEPERS_PER_DB)


def _sine(angle_deg: Array) -> Array:
    return np.sin(angle_deg * (math.pi / 180))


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
