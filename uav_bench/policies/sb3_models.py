"""Models of Stable-Baselines3 and sb3-contrib, and what they reveal about their training."""

import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from uav_bench.core.entry import MODES
from uav_bench.core.user_code import parameters
from uav_bench.policies.wrappers import is_vec_normalize, layers
from uav_env.errors import InputError, import_extra


@dataclass(frozen=True)
class Model:
    """A model, or a bare policy, of Stable-Baselines3."""

    actor: Any  # has `predict` and the two spaces
    data: dict[str, Any] = field(default_factory=dict)  # the algorithm's attributes

    @property
    def env(self) -> Any:
        """The `VecEnv` of training, if the model is still attached to it."""
        return self.data.get("env")

    @property
    def statistics(self) -> Any:
        return next(filter(is_vec_normalize, layers(self.env)), None)

    @property
    def last_observation(self) -> Any:
        """The batch that the model saw last in training."""
        return self.data.get("_last_obs")

    @property
    def met_vec_normalize(self) -> bool:
        """An on-policy algorithm keeps an original observation only under `VecNormalize`."""
        return "buffer_size" not in self.data and self.data.get("_last_original_obs") is not None

    def modes_of_env(self) -> dict[str, Any]:
        """Return the modes of the env that the model is attached to."""
        setups = self._of_each_env("setup")
        return setups[0].options.model_dump(include=set(MODES)) if setups else {}

    def training_seeds(self, cells: int = 1) -> set[int]:
        """Return the seeds of its first episodes. Stable-Baselines3 resets env k with `seed + k`.

        Where a network is `cells` envs, it takes the seed of the first.
        """
        if not self.data.get("num_timesteps"):
            return set()
        seeds = {int(n) for n in np.ravel(self._of_each_env("np_random_seed")) if n is not None}
        if (first := self.data.get("seed")) is not None:
            seeds.update(range(first, first + (self.data.get("n_envs") or 1), cells))
        return seeds

    def _of_each_env(self, name: str) -> list[Any]:
        with suppress(Exception):  # there may be no env, or a closed one, or another library's
            if self.env.has_attr(name):
                return self.env.get_attr(name)
        return []

    @property
    def stopped_within_an_interval(self) -> bool:
        last = self.last_observation
        return isinstance(last, dict) and bool(np.any(last.get("tti", 0)))

    @property
    def episode_lengths(self) -> set[int]:
        return {episode["l"] for episode in self.data.get("ep_info_buffer") or ()}


def as_model(policy: Any) -> Model | None:
    if library := sys.modules.get("stable_baselines3"):
        if isinstance(policy, library.common.base_class.BaseAlgorithm):
            return Model(policy, vars(policy))
        if isinstance(policy, library.common.policies.BasePolicy):
            return Model(policy)
    return None


def load_zip(path: Path) -> Model:
    """Return the policy that any algorithm saved. Loading can run the code of the file's author."""
    if not zipfile.is_zipfile(path):
        raise InputError("it is missing, or is not a zip file")
    library = import_extra("stable_baselines3", "train")
    try:
        data, weights, _ = library.common.save_util.load_from_zip_file(path, device="cpu")
    except ModuleNotFoundError as error:
        raise InputError(f"it needs the module {error.name}, which is not installed") from None
    except Exception as error:  # a damaged archive or pickle can raise anything
        raise InputError(f"it cannot be read: {error}") from None
    if not {"policy_class", "observation_space", "action_space"} <= set(data or ()):
        raise InputError("it is not a model saved by Stable-Baselines3")
    kind, keywords = data["policy_class"], dict(data.get("policy_kwargs") or {})
    if data.get("use_sde"):
        keywords["use_sde"] = True
    if any("lr_schedule" in parameters(base) for base in kind.__mro__):
        keywords["lr_schedule"] = lambda _: 0.0
    try:
        actor = _built(partial(kind, data["observation_space"], data["action_space"], **keywords))
        actor.load_state_dict(weights["policy"])
    except (KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"its {kind.__name__} cannot be rebuilt: {error}") from None
    return Model(actor, data)


def _built(make: Callable[..., Any]) -> Any:
    """Build a policy without its optimizer, whose imports are slow."""
    try:
        return make(optimizer_class=lambda *_, **__: None)
    except (TypeError, AttributeError):  # a policy class of the user's that wants one
        return make()


def within(space: Any, batch: Any) -> bool:
    """Return whether observations keep to a space's bounds, with `active` only 0 or 1."""
    if isinstance(space, gym.spaces.Dict):
        flags = np.isin(batch.get("active", 0), (0, 1)).all()
        return bool(flags) and all(within(part, batch[key]) for key, part in space.items())
    if not isinstance(space, gym.spaces.Box):
        return True
    return bool(np.all((batch >= space.low - 1e-4) & (batch <= space.high + 1e-4)))
