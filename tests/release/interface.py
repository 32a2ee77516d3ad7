"""The public interface of whichever uav-uplink is imported, as JSON values."""

import contextlib
import dataclasses
import inspect
import io
import pkgutil
import re
import sys
from unittest import mock

import baselines
import uav_env
from uav_bench.cli import launch

PACKAGES = ("uav_env", "uav_env.files", "baselines", "agents")
NAMED_IN_RELEASED_MANUAL = {
    "uav_env.env": "UAVUplinkEnv",
    "uav_env.vector": "UAVUplinkVectorEnv",
    "uav_env.seeds": "episode_seed",
    "uav_env.observations": "snr last_power_share interference_over_noise path_loss_db "
    "queue_length se_so_far",
    "uav_env:UAVUplinkEnv": "reset step outcome true_gains render",
    "uav_env.actions:ActionMap": "to_power_mw from_power_mw",
    "uav_env:PathLoss": "loss_db",
    "uav_env:MastAntenna": "gain_db",
    "uav_env:UavAntenna": "gain_db",
    "uav_env:Scheduler": "priority",
    "baselines:Policy": "predict",
    "baselines.rollout": "describe play_episode Played",
    "baselines.policies.planner": "Planner",
    "baselines.policies.planner:Planner": "plan_interval",
    "uav_bench.cli.launch": "evaluate train",
}


def rows(page, heading):
    """Yield the first cell of each row of a section's table, with each name in the second."""
    section = page.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    for owner, names in re.findall(r"^\| `?([\w.:]+)`? \| (`[^|]+)\|", section, re.MULTILINE):
        yield from ((owner, name) for name in re.findall(r"`([^`]+)`", names))


def listed_names(page):
    """Return the names and members that the text of docs/interface.md lists."""
    names = [f"{module}:{name}" for module, name in rows(page, "Names")]
    return names + [f"{owner}.{name}" for owner, name in rows(page, "Members")]


def first_released_names():
    """Return the first release's public names. It had no page that listed them."""
    names = {package: pkgutil.resolve_name(package).__all__ for package in PACKAGES}
    names |= {owner: members.split() for owner, members in NAMED_IN_RELEASED_MANUAL.items()}
    return [
        f"{owner}{'.' if ':' in owner else ':'}{member}"
        for owner, members in names.items()
        for member in members
    ]


def parameters(name):
    """Return {parameter: [kind, default]}. A default that is no plain value is only "optional"."""
    thing = pkgutil.resolve_name(name)
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not callable(thing) or is_error or getattr(thing, "_is_protocol", False):
        return {}
    return {
        each.name: [each.kind.name, _default(each.default)]
        for each in inspect.signature(thing).parameters.values()
    }


def fields(name):
    thing = pkgutil.resolve_name(name)
    return [each.name for each in dataclasses.fields(thing)] if _is_record(thing) else []


def flags(command):
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", [f"{command}.py", "--help"]),
        mock.patch.dict("os.environ", COLUMNS="300"),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        getattr(launch, command)()
    first_in_a_column = r"(?:^\W*?|  )(--[a-z][a-z-]+)"  # two groups may stand side by side
    return sorted(set(re.findall(first_in_a_column, printed.getvalue(), re.MULTILINE)))


def policy_options():
    return {name: list(policy.Options.model_fields) for name, policy in baselines.POLICIES.items()}


def presets():
    return {name: uav_env.load_scenario(name).model_dump(mode="json") for name in uav_env.PRESETS}


def _is_record(thing):
    return inspect.isclass(thing) and dataclasses.is_dataclass(thing)


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"
