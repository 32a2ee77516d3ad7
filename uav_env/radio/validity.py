"""Warns of settings for which the propagation models were not made. Many are a wrong unit."""

import warnings
from collections.abc import Iterator

import numpy as np

from uav_env.radio.layout import CELL_REACH, Cells
from uav_env.scenario.parameters import STANDARD_HEIGHTS_M, Propagation, Scenario

CARRIERS_GHZ = {"rma": (0.5, 30.0), "uma": (0.5, 100.0), "umi": (0.5, 100.0)}  # TR 38.901
WIDEST_BAND = 0.1  # of the carrier, TR 38.901
NARROWEST_BAND_HZ = 15e3  # one subcarrier of LTE
MAST_HEIGHTS_M = (10.0, 150.0)  # RMa's; the urban models assume 10 m and 25 m
FARTHEST_M = {"rma": 10e3, "uma": 4e3, "umi": 4e3}  # along the ground, TR 36.777

_LAW = {"exponent", "intercept_db", "shadowing_db"}


def warn_outside_models(scenario: Scenario, cells: Cells, own_path_loss: bool) -> None:
    """Warn of each setting that a model in use ignores, or has to extrapolate to."""
    doubts = [] if own_path_loss else list(_path_loss_doubts(scenario))
    aerial = scenario.propagation.model != "log_distance" and not own_path_loss
    if aerial or scenario.ground.enabled:
        doubts += _standard_doubts(scenario, cells)
    if (bandwidth_hz := scenario.radio.bandwidth_hz) < NARROWEST_BAND_HZ:
        doubts.append(
            f"radio.bandwidth_hz={bandwidth_hz:g} is less than a subcarrier; is it in Hz?"
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)


def _path_loss_doubts(scenario: Scenario) -> Iterator[str]:
    setting = scenario.propagation
    changed = {key for key, default in Propagation() if getattr(setting, key) != default}
    if setting.model != "log_distance":
        for key in sorted(changed & _LAW):
            yield f"propagation.{key} has no effect: {setting.model} has its own"
    elif not changed & {"exponent", "intercept_db"}:  # the paper's measured law
        if "carrier_ghz" in changed:
            yield (
                f"propagation.carrier_ghz={setting.carrier_ghz:g} does not change the UAVs' path "
                "loss under log_distance. Set intercept_db too, or choose another propagation.model"
            )
        for height_m in set(scenario.uav.height_m):
            yield from _outside("uav.height_m", height_m, STANDARD_HEIGHTS_M, "m", "the path loss")


def _standard_doubts(scenario: Scenario, cells: Cells) -> Iterator[str]:
    """Far interferers are always extrapolated, so only the size of a cell is checked."""
    terrain, ghz = scenario.terrain, scenario.propagation.carrier_ghz
    spacing_m = scenario.layout.inter_site_distance_m
    checks = [
        ("propagation.carrier_ghz", ghz, CARRIERS_GHZ[terrain], "GHz"),
        ("radio.bandwidth_hz", scenario.radio.bandwidth_hz, (0, WIDEST_BAND * ghz * 1e9), "Hz"),
        ("the masts' median height", float(np.median(cells.height_m)), MAST_HEIGHTS_M, "m"),
        ("layout.inter_site_distance_m", spacing_m, (0, FARTHEST_M[terrain] / CELL_REACH), "m"),
    ]
    for check in checks:
        yield from _outside(*check, f"3GPP's {terrain} model")


def _outside(
    name: str, value: float, limits: tuple[float, float], unit: str, model: str
) -> Iterator[str]:
    if not limits[0] <= value <= limits[1]:
        yield (
            f"{name}={value:g} is outside the range of {model}, {limits[0]:g} to {limits[1]:g} "
            f"{unit}, so the results are extrapolated. Check its unit"
        )
