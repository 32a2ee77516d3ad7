"""Which track a policy belongs to, and how many sub-bands it chooses on a per-cell one."""

from collections.abc import Mapping
from typing import Any

import baselines
from agents.runs import open_run
from baselines.cells import CellPolicy
from baselines.registry import parse_spec
from uav_bench.core.captions import CENTRAL
from uav_bench.core.digests import is_our_own
from uav_bench.core.evaluation import LoadedPolicy
from uav_bench.policies.cell_spaces import (
    NO_WRAPPERS,
    check_layout,
    made_for,
    made_for_the_network,
    track_of_model,
    unknown_spaces,
)
from uav_bench.policies.sb3_models import as_model
from uav_env import InputError, Setup
from uav_env.cells.track import TRACKS, Track
from uav_env.errors import check_choice

TRACK_OPTIONS = ("track", "neighbours", "delay_ttis")


def track_options(env: dict[str, Any], setup: Setup) -> dict[str, Any]:
    """Return the options of the track that is asked for, checked; none for the central one."""
    given = {key: env[key] for key in (*TRACK_OPTIONS, "sub_bands") if env.get(key) is not None}
    check_choice("track", name := given.pop("track", CENTRAL), TRACKS)
    if name == CENTRAL:
        if given:
            raise InputError(f"{next(iter(given))} is for a per-cell track: add --track neighbours")
        return {}
    track = Track.of(setup, name, **given)
    heard = {"neighbours": track.neighbours, "delay_ttis": track.delay_ttis}
    return {"track": name} | (heard if track.neighbours else {})


def own_sub_bands(policy: LoadedPolicy) -> int | None:
    """Check the track of one of our baselines or agents. Return its choice of sub-bands."""
    setup, spec = policy.networks.setup, policy.entry.model
    if policy.kind == "agent":
        training = open_run(spec).training
        _check_track(training.track, policy)
        return training.sub_bands
    kind = parse_spec(spec)[0]
    if not issubclass(kind, CellPolicy):
        _check_track(CENTRAL, policy)
        return None
    _check_track("neighbours" if kind.needs_reports else "local", policy)
    if not is_our_own(kind):
        raise InputError("your own per-cell policy is never given the setup: pass it as an object")
    return kind.sub_bands(setup)


def users_sub_bands(policy: LoadedPolicy, target: Any) -> int | None:
    """Check the track of a user's model or code, if it shows one. Return its sub-bands."""
    setup, model = policy.networks.setup, as_model(target)
    theirs = track_of_model(model, setup) if model else getattr(target, "track", None)
    if isinstance(theirs, Track):
        _check_track(theirs.name, policy)
        check_layout(theirs, Track.of(setup, **policy.track))
        if policy.entry.sub_bands not in (None, theirs.sub_bands):
            raise InputError(f"its spaces have {theirs.sub_bands} sub-bands: leave out sub_bands")
        return theirs.sub_bands
    if not policy.track:
        return None
    if model:
        raise unknown_spaces(model, setup, policy.track["track"])
    if issubclass(target if isinstance(target, type) else type(target), baselines.Policy):
        raise made_for_the_network()
    options = getattr(target, "env_options", {})
    options = options() if callable(options) else options
    if not isinstance(options, Mapping) or options.keys() - {"sub_bands", "flat"}:
        raise made_for_the_network(f"its env_options are {options!r}, and not just sub_bands")
    shape = getattr(getattr(target, "action_space", None), "shape", None)
    by_space = shape[0] // setup.options.uavs_per_cell if shape and len(shape) == 1 else None
    return options.get("sub_bands", by_space)


def check_entry(policy: LoadedPolicy, modes: dict[str, Any]) -> None:
    """Refuse options that belong to another track than the policy plays on."""
    if not policy.track:
        if policy.entry.sub_bands is not None or isinstance(policy.entry.model, list | tuple):
            raise InputError(
                "sub_bands, and a policy for each cell, are for the per-cell tracks: add --track "
                "local or --track neighbours"
            )
    elif central := [f"{name}={value}" for name, value in modes.items() if name != "flat"]:
        raise made_for_the_network(f"it has the option {central[0]}")
    elif policy.entry.wrap is not None:
        raise InputError(f"leave out wrap. {NO_WRAPPERS}")


def _check_track(needed: str, policy: LoadedPolicy) -> None:
    asked = policy.track.get("track", CENTRAL)
    if needed == CENTRAL != asked:
        raise made_for_the_network()
    if needed not in (asked, "local" if policy.track else CENTRAL):
        raise made_for(needed)
