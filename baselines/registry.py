"""Baselines by name: "td_maxsum_qos", or with options, "td_maxsum_qos:solver=fast,qos=0.5"."""

from typing import Any

from baselines.cells import CELL_POLICIES, CellPolicy
from baselines.experts import EXPERTS
from baselines.mission import MISSION_POLICIES, MissionPolicy
from baselines.policies import lte, optimizers, pricing
from baselines.policies.base import Policy
from baselines.policies.wrappers import any_setup_of, track_of
from uav_env.errors import InputError, check_choice
from uav_env.mission import TASK, MissionSetup
from uav_env.validated import Settings

POLICIES: dict[str, type[Policy]] = {
    "olpc": lte.OpenLoopControl,
    "maxsum": optimizers.MaxSum,
    "maxmin": optimizers.MaxMin,
    "fd_maxmin": optimizers.FrequencyMaxMin,
    "fd_maxsum_qos": optimizers.FrequencyMaxSumQos,
    "fd_sc_maxmin": optimizers.SingleCarrierMaxMin,
    "fd_sc_maxsum_qos": optimizers.SingleCarrierMaxSumQos,
    "td_maxmin": optimizers.TimeMaxMin,
    "td_maxsum_qos": optimizers.TimeMaxSumQos,
    "td_fair": optimizers.TimeFair,
    "wmmse": optimizers.Wmmse,
    "fp": optimizers.FractionalProgramming,
    "pricing": pricing.InterferencePricing,
    "clpc": lte.ClosedLoopControl,
    "reuse": lte.FrequencyReuse,
    "full_power": lte.FullPower,
    "random": lte.RandomPower,
    **EXPERTS,
}
"""The class of each baseline, by its name in a spec."""


def parse_spec(spec: str) -> tuple[Any, Settings]:
    """Return the class that a spec names, and its checked options."""
    name, _, listed = str(spec).lower().partition(":")
    known: dict[str, Any] = {**POLICIES, **CELL_POLICIES, **MISSION_POLICIES}
    check_choice("policy", name.strip(), known)
    values: dict[str, str] = {}
    for item in filter(None, listed.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in values:
            raise InputError(f"{spec}: write each option once, as name=value; got {item!r}")
        values[key] = value
    policy = known[name.strip()]
    try:
        return policy, policy.Options(**values)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def check_kind_of_task(policy: type, on_mission: bool) -> None:
    """Refuse a mission's baseline on another task, and any other baseline on a mission."""
    if on_mission and not issubclass(policy, MissionPolicy):
        raise InputError(f"it cannot steer. A mission has {', '.join(MISSION_POLICIES)}")
    if issubclass(policy, MissionPolicy) and not on_mission:
        raise InputError(f"it plays missions: use --task mission, or the env {TASK.id}")


def make_policy(spec: str, env: Any) -> Any:
    """Return a baseline policy.

    Args:
        spec: A name in `POLICIES`, `CELL_POLICIES` or `MISSION_POLICIES`, with any options:
            "td_maxsum_qos:solver=fast,qos=0.5".
        env: An env, a vector env (Stable-Baselines3's too), or a `Setup`.
    """
    policy, options = parse_spec(spec)
    setup, track = any_setup_of(env), track_of(env)
    try:
        check_kind_of_task(policy, on_mission=isinstance(setup, MissionSetup))
        if issubclass(policy, CellPolicy):
            return policy(setup, options, track)
        if track is not None:
            raise InputError(
                f"this policy needs the whole network's observation, which track={track.name!r} "
                f"does not give. The per-cell baselines are {', '.join(CELL_POLICIES)}"
            )
        return policy(setup, options)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None
