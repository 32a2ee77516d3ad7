"""The flags that describe the network, shared by both command lines.

The package is imported on use, so that --help answers at once.
"""

import sys
import tomllib
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

_OF_MISSIONS = (
    *("--mission", "--scenario", "--set", "--sites", "--carrier", "--noise-dbm", "--p-max-dbm"),
)


@dataclass(frozen=True)
class NetworkFlags:
    """The network."""

    traffic: Literal["full_buffer", "bursty"] = "full_buffer"
    """Every UAV always has data, or UAVs come, upload and leave."""
    scenario: str = "paper"
    """A TOML file, or a preset: paper, small, rural, urban_macro, urban_micro, 3gpp_uma or
    3gpp_rma."""
    set: tuple[str, ...] = ()
    """Changes to the scenario, as in --set knowledge.error_db=4 flight.path=straight."""
    sites: str | None = None
    """A number of sites, or a table of real ones."""
    carrier: str | None = None
    """The one carrier to keep from the table of sites."""
    active_fraction: tuple[float, ...] = ()
    """In full buffer, the share of cells that hold UAVs: one number, or low and high."""
    uavs_per_cell: int = 1
    """How many UAVs of a cell transmit at once."""
    gains: Path | None = None
    """Your own channel gains, in place of the model: .npy, .npz, .mat, .h5, .csv or .xlsx."""
    gains_unit: str | None = None
    """linear, db or amplitude."""
    gains_order: str | None = None
    """The file's axes, as in rx,tx or tx,rx,drop."""
    gains_variable: str | None = None
    """The array to read, if the file has several."""
    noise_dbm: float | None = None
    """Noise power over the whole band."""
    p_max_dbm: float | None = None
    """The power limit."""
    mission: tuple[str, ...] = ()
    """Missions other than those of --task mission, with any options of UAVUplinkMission-v0, as in
    --mission uavs=6 upload_bits=1e9. The scenario is then 3gpp_rma by default."""

    def resolve(self) -> tuple[dict[str, Any], list[str]]:
        """Return the env's options as JSON values, and what was assumed about users' files."""
        from uav_env import InputError, load_scenario
        from uav_env.files import load_sites, read_gains
        from uav_env.files.stored import plain

        if self.mission:
            return self._resolve_mission()
        scenario = load_scenario(self.scenario).updated(self._changes())
        env: dict[str, Any] = {"traffic": self.traffic, "uavs_per_cell": self.uavs_per_cell}
        notes: list[str] = []
        if fraction := self.active_fraction:
            env["active_fraction"] = fraction if len(fraction) > 1 else fraction * 2
        if self.sites is not None and self.sites.lstrip("-").isdecimal():
            env["sites"] = int(self.sites)
        elif self.sites is not None:
            table = load_sites(self.sites, self.carrier)
            env["sites"] = {
                "path": Path(self.sites).expanduser().resolve(),
                "carrier": self.carrier,
            }
            notes += [*table.notes, f"Layout: {table.site[-1] + 1} sites, {len(table.site)} cells."]
        if self.carrier is not None and not isinstance(env.get("sites"), dict):
            raise InputError(f"--carrier {self.carrier} needs a table of sites: add --sites FILE")
        reading = {
            "unit": self.gains_unit,
            "order": self.gains_order,
            "variable": self.gains_variable,
        }
        if self.gains is not None:
            file = read_gains(self.gains, **reading)
            env["gains"] = {"path": self.gains.expanduser().resolve(), **reading}
            notes += [
                *file.notes,
                f"Gains: {len(file.gains):,} drop(s) of {file.gains.shape[1]} links, with noise "
                f"{scenario.radio.noise_mw:.3g} mW and power limit {scenario.p_max_mw:.3g} mW "
                "(--noise-dbm, --p-max-dbm).",
            ]
        elif any(reading.values()):
            raise InputError("--gains-unit, --gains-order and --gains-variable need --gains FILE")
        return plain(env | {"scenario": scenario.model_dump()}), notes

    def _resolve_mission(self) -> tuple[dict[str, Any], list[str]]:
        from uav_env import InputError
        from uav_env.mission.options import MISSION, MissionOptions

        typed = self._typed_flags()
        if unused := [name for name in typed if name not in _OF_MISSIONS]:
            raise InputError(f"--mission does not take {', '.join(unused)}")
        scenario = self.scenario if "--scenario" in typed else MissionOptions().scenario
        env, notes = replace(self, mission=(), scenario=scenario).resolve()
        options: dict[str, Any] = {key: env[key] for key in ("scenario", "sites") if key in env}
        for item in filter(None, self.mission):
            name, equals, text = item.lower().partition("=")
            if not equals or name in (*options, "sites", "task", "shifted", "flat"):
                raise InputError(
                    f"--mission {item!r} must set an option once, as in uavs=6. The scenario and "
                    "the sites have their own flags"
                )
            options[name] = _value(text)
        return {MISSION: options}, notes

    def as_flags(self) -> list[str]:
        """Return the flags that give this network."""
        words = []
        for field in fields(self):
            if (value := getattr(self, field.name)) != field.default:
                values = value if isinstance(value, tuple) else [value]
                words += [_flag(field.name), *filter(None, map(str, values))]
        return words

    def refuse_beside_task(self, flag: str = "--task") -> None:
        """Refuse any network flag, even one that was typed with its default."""
        from uav_env import InputError

        if given := self._typed_flags():
            raise InputError(f"{flag} fixes the network: leave out {', '.join(given)}")

    def _typed_flags(self) -> list[str]:
        typed = {word.partition("=")[0].replace("_", "-") for word in [*self.as_flags(), *sys.argv]}
        return [name for field in fields(self) if (name := _flag(field.name)) in typed]

    def _changes(self) -> dict[str, Any]:
        from uav_env import InputError

        items = list(self.set)
        if self.noise_dbm is not None:
            items.append(f"radio.noise_dbm={self.noise_dbm}")
        if self.p_max_dbm is not None:
            items.append(f"uav.p_max_dbm={self.p_max_dbm}")
        changes: dict[str, Any] = {}
        for item in items:
            name, equals, text = item.lower().partition("=")
            section, dot, key = name.partition(".")
            if not (equals and dot):
                raise InputError(
                    f"--set {item!r} must be section.key=value, as in uav.height_m=120"
                )
            value = _value(text)
            first = changes.setdefault(section, {}).setdefault(key, value)
            if first is not value and first != value:
                raise InputError(f"{name} is set twice, to {first} and to {value}: keep one")
        return changes


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return None if text == "none" else text
