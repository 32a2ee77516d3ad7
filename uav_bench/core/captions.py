"""What a reader is told of a policy: its name in tables and figures, its approach, its track."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from agents.runs import open_run
from uav_bench.core.entry import BLACK_BOX, MODEL_AWARE, OPTIMIZER
from uav_env import InputError

CENTRAL = "central"
NOT_STATED = "not stated"

BASELINE_NAMES = {
    "olpc": "OLPC",
    "tuned_olpc": "Tuned OLPC",
    "expert": "Expert",
    "paper": "Paper's algorithm",
    "maxsum": "Max-sum",
    "maxmin": "Max-min",
    "fd_maxmin": "FD max-min",
    "fd_maxsum_qos": "FD max-sum QoS",
    "fd_sc_maxmin": "FD-SC max-min",
    "fd_sc_maxsum_qos": "FD-SC max-sum QoS",
    "td_maxmin": "TD max-min",
    "td_maxsum_qos": "TD max-sum QoS",
    "td_fair": "TD alpha-fair",
    "wmmse": "WMMSE",
    "fp": "Fractional programming",
    "pricing": "Interference pricing",
    "clpc": "CLPC",
    "reuse": "Frequency reuse",
    "full_power": "Full power",
    "random": "Random power",
    "tracking": "Tracking expert",
    "fd_fair": "FD alpha-fair",
    "fd_delay": "Delay expert",
    "protect": "Ground-protecting expert",
    "cell_olpc": "Per-cell OLPC",
    "cell_clpc": "Per-cell CLPC",
    "cell_local": "Local water-filling",
    "cell_pricing": "Per-cell pricing",
    "straight": "Straight line",
    "wait": "Waiting",
    "take_turns": "Taking turns",
    "climb": "SINR climbing",
    "planner": "Planner",
}
"""The readable name of each of our baselines and references."""


class Caption(NamedTuple):
    """These are also keys of a policy's entry in results.json and suite.json."""

    label: str
    approach: str | None = None  # None if nobody has stated it
    track: str = CENTRAL

    def as_entry(self, with_track: bool) -> dict[str, Any]:
        """Return the keys to store. Where there is no `track`, it is the central one."""
        return {k: v for k, v in self._asdict().items() if with_track or k != "track"}

    @classmethod
    def in_entry(cls, name: str, entry: Mapping[str, Any]) -> "Caption":
        """Read a stored entry. One of an earlier release has no caption, and goes by its name."""
        known = caption_of_spec(name) if "label" not in entry else cls(name)
        return known._replace(**{key: entry[key] for key in cls._fields if key in entry})


def caption_of_spec(spec: str) -> Caption:
    """Return the caption of one of our baselines or shipped agents. Other text stays as it is."""
    head, _, options = spec.partition(":")
    if label := BASELINE_NAMES.get(head.lower().strip()):
        return Caption(f"{label} ({options})" if options else label, OPTIMIZER)
    if head.lower() == "pretrained":
        with suppress(InputError):  # agents that share a row have the same kind of network
            return Caption(spec, approach_of_run(spec.replace("{task}", "small")))
    return Caption(spec)


def approach_of_run(source: str) -> str:
    """Every network of ours but the plain per-cell one has the SINR formula built in."""
    return BLACK_BOX if open_run(source).training.network == "mlp" else MODEL_AWARE


def shown_names(captions: Mapping[str, Caption]) -> dict[str, str]:
    """Return a distinct name for each policy. Unless all are central, each name shows its track."""
    mixed = any(each.track != CENTRAL for each in captions.values())
    names = {key: each.label + f" ({each.track})" * mixed for key, each in captions.items()}
    uses = Counter(name.lower() for name in names.values())
    return {
        key: name if uses[name.lower()] == 1 else key if key.startswith(name) else f"{name}: {key}"
        for key, name in names.items()
    }
