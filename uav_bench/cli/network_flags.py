"""The flags that describe the network, shared by both command lines.

The package is imported on use, so that --help answers at once.
"""

import sys
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal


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

    def resolve(self) -> tuple[dict[str, Any], list[str]]:
        """Return the env's options as JSON values, and what was assumed about users' files."""
        from uav_env import InputError, load_scenario
        from uav_env.files import load_sites, read_gains
        from uav_env.files.stored import plain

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

    def as_flags(self) -> list[str]:
        """Return the flags that give this network."""
        words = []
        for field in fields(self):
            if (value := getattr(self, field.name)) != field.default:
                values = value if isinstance(value, tuple) else [value]
                words += [_flag(field.name), *map(str, values)]
        return words

    def refuse_beside_task(self, flag: str = "--task") -> None:
        """Refuse any network flag, even one that was typed with its default."""
        from uav_env import InputError

        typed = {word.partition("=")[0].replace("_", "-") for word in [*self.as_flags(), *sys.argv]}
        if given := [name for field in fields(self) if (name := _flag(field.name)) in typed]:
            raise InputError(f"{flag} fixes the network: leave out {', '.join(given)}")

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
