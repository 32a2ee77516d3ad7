"""The networks of an evaluation, which are the same for every policy."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from uav_bench.core.digests import file_digest, is_our_own
from uav_env import OBJECTIVES, TRAFFIC_MODELS, InputError, Setup, UAVUplinkEnv, load_scenario
from uav_env.arrays import Array
from uav_env.drops import drop_labels, keep_drops
from uav_env.files.stored import plain
from uav_env.tasks import task_options

_FILE_OPTIONS = ("sites", "gains")


@dataclass(frozen=True)
class Networks:
    """The options of the env, without the modes that each policy chooses for itself."""

    options: dict[str, Any]
    files: dict[str, str]  # the digest of each option's file
    test_drops: bool = False  # of a user's gains, only the drops that are kept for the test

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Networks":
        """Return the networks of these options, in a form from which any process can make them."""
        pinned = dict(options)
        if "scenario" in options and options.get("task") is None:
            pinned["scenario"] = load_scenario(options["scenario"]).model_dump()
        setup = Setup.from_options(**pinned)
        networks = cls(*with_pinned_files(pinned))
        vars(networks)["setup"] = setup
        _check_has_uavs(setup)
        return networks

    def __getstate__(self) -> dict[str, Any]:
        kept = ("options", "files", "test_drops", "description")
        return {name: getattr(self, name) for name in kept}

    def check_is_as_described(self) -> None:
        """Refuse to play in a worker if a script has changed a task in its own process only."""
        if self.description != replace(self).description:
            raise InputError("its network differs in a worker process: use jobs=1")

    @cached_property
    def setup(self) -> Setup:
        return Setup.from_options(**self.keywords)

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The env's keywords, with a file of gains read once."""
        keywords = keep_drops(self.options, "test" if self.test_drops else None)
        if keywords.get("gains") is not None:  # all policies share them, so none may edit them
            keywords["gains"] = keywords["gains"].view()
            keywords["gains"].flags.writeable = False
        return keywords

    @cached_property
    def whole(self) -> "Networks":
        """The same networks, with every drop of a user's gains."""
        return replace(self, test_drops=False) if self.test_drops else self

    def env(self, **modes: Any) -> UAVUplinkEnv:
        return UAVUplinkEnv(**self.keywords | modes)

    @property
    def paths(self) -> dict[str, str]:
        """The digest of each file, by its path."""
        return {self.options[key]["path"]: digest for key, digest in self.files.items()}

    @cached_property
    def portable(self) -> bool:
        """Whether the options are plain values, with none of the user's objects among them."""
        try:
            json.dumps(self.options)
        except TypeError:
            return False
        return all(map(is_our_own, self._named_classes()))

    def _named_classes(self) -> list[type]:
        options = self.setup.options
        return [OBJECTIVES[options.objective], TRAFFIC_MODELS[options.traffic]]

    @cached_property
    def description(self) -> dict[str, Any]:
        """The options as JSON values, with the whole scenario."""
        options = self.setup.options
        fixed = {} if options.task is None else task_options(options.task, options.shifted)
        values = {key: described(value) for key, value in (self.options | fixed).items()}
        return values | {"scenario": plain(self.setup.scenario.model_dump())}

    @cached_property
    def distinct_drops(self) -> int | None:
        """How many different drops a user's gains hold."""
        return None if self.setup.gains is None else int(self._labels.max()) + 1

    def drop(self, episode: int) -> int | None:
        """Return the drop that an episode plays, if episodes take a user's drops in turn."""
        return None if self.setup.gains is None or self.setup.bursty else episode

    def units(self, episodes: int) -> Array:
        """Label the episodes. Those that play the same drop of a user's gains share a label."""
        if self.drop(0) is None:
            return np.arange(episodes)
        return self._labels[np.arange(episodes) % len(self._labels)]

    @cached_property
    def _labels(self) -> Array:
        assert self.setup.gains is not None
        return drop_labels(self.setup.gains)


def with_pinned_files(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the options with absolute paths, and the digest of each option's file."""
    pinned, files = dict(options), {}
    for key in _FILE_OPTIONS:
        source = options.get(key)
        source = {"path": source} if isinstance(source, str | Path) else source
        if isinstance(source, dict):
            path = Path(source["path"]).expanduser().resolve()
            pinned[key], files[key] = source | {"path": str(path)}, file_digest(path)
    return pinned, files


def _check_has_uavs(setup: Setup) -> None:
    if not setup.bursty and round((most := setup.active_fraction[1]) * setup.cells) == 0:
        raise InputError(f"an active fraction of {most:g} leaves no UAV in {setup.cells} cells")
    if setup.bursty and not setup.scenario.traffic.arrivals_per_cell_s:
        raise InputError("traffic.arrivals_per_cell_s=0 leaves no UAV to evaluate")


def described(value: Any) -> Any:
    """Return an option as a JSON value. An array or an object gets a short name."""
    if isinstance(value, np.ndarray) and value.size > 2:
        return f"array {list(value.shape)}, {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
    try:
        return json.loads(json.dumps(plain(value)))
    except TypeError:
        return f"{type(value).__module__}.{type(value).__qualname__}"
