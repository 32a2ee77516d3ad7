"""The scenario of a mission, and a warning for each setting that a mission cannot follow."""

import warnings
from collections.abc import Iterator

from uav_env.errors import InputError
from uav_env.mission.options import USUAL_HEIGHT_M, MissionOptions
from uav_env.scenario.loading import load_scenario
from uav_env.scenario.parameters import Scenario
from uav_env.scenario.presets import PRESETS

_USED_SECTIONS = ("layout", "mast", "propagation", "open_loop")
_USED_KEYS = {
    "uav": ("height_m", "p_max_dbm"),
    "radio": ("bandwidth_hz", "noise_density_dbm_hz", "noise_figure_db", "noise_dbm"),
}
_OWN_OPTIONS = {"upload_bits": "upload_bits", "hysteresis_db": "handover_margin_db"}
_OMNIDIRECTIONAL_DEG = 360.0


def mission_scenario(options: MissionOptions) -> Scenario:
    """Return the options' scenario, with omnidirectional UAVs that all fly at one height.

    That is `height_m`, or else the scenario's own. Where it has a range of heights, it is 100 m.
    """
    scenario = load_scenario(options.scenario)
    if (model := scenario.radio.rate_model) != "shannon":
        raise InputError(f"radio.rate_model={model!r}: a mission has only Shannon's rates")
    for doubt in _ignored(scenario):
        warnings.warn(doubt, stacklevel=2)
    lowest, highest = scenario.uav.height_m
    height_m = options.height_m or (lowest if lowest == highest else USUAL_HEIGHT_M)
    uav = {"height_m": height_m, "beamwidth_deg": _OMNIDIRECTIONAL_DEG}
    return scenario.updated({"uav": uav, "ground": {"enabled": False}})


def _ignored(scenario: Scenario) -> Iterator[str]:
    """A value that some preset has was probably not the user's choice, and passes in silence."""
    if scenario.ground.enabled:
        yield "a mission has no ground users, so those of this scenario are left out"
    usual = [load_scenario(name).model_dump() for name in PRESETS]
    usual.append(Scenario().updated({"uav": {"beamwidth_deg": _OMNIDIRECTIONAL_DEG}}).model_dump())
    for section, values in scenario.model_dump(exclude=set(_USED_SECTIONS)).items():
        for key, value in values.items():
            chosen = all(value != each[section][key] for each in usual)
            if chosen and key not in _USED_KEYS.get(section, ()):
                way_out = f"; it has the option {_OWN_OPTIONS[key]}" if key in _OWN_OPTIONS else ""
                yield f"{section}.{key}={value!r} has no effect on a mission{way_out}"
