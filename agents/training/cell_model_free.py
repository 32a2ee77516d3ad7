"""PPO, MAPPO and SAC for one plain network that all cells share, by Stable-Baselines3.

The learners see observations and rewards alone. A cell with nothing to send has no choice to make,
so its steps are left out of the updates. MAPPO is PPO with a critic that sees the whole network.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from agents.cells.sorting import best_first, sorted_observations, unsorted_actions
from agents.sb3_env import PerCellEnv
from agents.settings import Training
from agents.torch_layers import hidden_layers
from agents.training.cell_learner import CellLearner, networks_for
from agents.training.learner import Options
from agents.training.model_free import SB3Learner
from agents.training.rollouts import put_networks, senders_ppo
from uav_env.arrays import Array

# PPO's were chosen in a few runs on the validation seeds. SAC's are not tuned.
PPO_CELLS, SAC_CELLS = 768, 96  # that play side by side
ROLLOUT, MINIBATCH = 20, 1024
SAMPLED_STEPS, BURSTY_SAMPLED_STEPS = 20, 200  # to standardise by; a bursty network starts empty
GAMMA = 0.3  # a TTI's own reward says most about its action
PPO_SETTINGS: dict = {"n_epochs": 3, "gae_lambda": 0.8}
# PPO's exploration is not learnt, but falls over the run. The agent is scored without noise, and
# noise in an action raises the mean power, so training must end nearly free of it.
FIRST_LOG_STD, LAST_LOG_STD = -1.2, -3.5
SAC_SETTINGS: dict = {
    "buffer_size": 100_000,
    "learning_starts": 2000,
    "ent_coef": 0.02,
    "tau": 0.02,
}


class LeanCellEnv(PerCellEnv):
    """Gives only the info that the learners read. The rest would take a fifth of their time."""

    def step_wait(self) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(self._actions)
        done = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(done):
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = not terminated[index]
        return observation, reward.astype(np.float32), done, infos


class Sorted(VecEnvWrapper):
    """Shows each cell its rows and sub-bands in the order of `best_first`, and takes actions so."""

    def reset(self) -> Any:
        return self._sorted(self.venv.reset())

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(unsorted_actions(actions, self._order))

    def step_wait(self) -> Any:
        observation, reward, done, infos = self.venv.step_wait()
        _change_last_observations(infos, done, self._sorted)
        return self._sorted(observation), reward, done, infos

    def _sorted(self, observations: Any) -> Array:
        self._order = best_first(observations, self.track)
        return sorted_observations(observations, self._order, self.track)


def _change_last_observations(infos: Any, done: Array, change: Callable[[Array], Array]) -> None:
    """Apply a wrapper's change to the last observations of the episodes that are done."""
    if ended := [infos[index] for index in np.flatnonzero(done)]:
        changed = change(np.array([info["terminal_observation"] for info in ended]))
        for info, observation in zip(ended, changed, strict=True):
            info["terminal_observation"] = observation


class WithNetworkState(VecEnvWrapper):
    """Appends to each cell's observation the mean and the spread of those of its network."""

    def __init__(self, venv: Any) -> None:
        size = 3 * venv.track.size
        super().__init__(venv, observation_space=spaces.Box(-np.inf, np.inf, (size,)))
        self._cells = venv.cells

    def reset(self) -> Any:
        return self._extended(self.venv.reset())

    def step_wait(self) -> Any:
        observation, reward, done, infos = self.venv.step_wait()
        _change_last_observations(infos, done, self._extended)
        return self._extended(observation), reward, done, infos

    def _extended(self, observations: Any) -> Array:
        by_network = np.reshape(observations, (len(observations) // self._cells, self._cells, -1))
        state = np.concatenate([by_network.mean(axis=1), by_network.std(axis=1)], axis=1)
        return np.concatenate([observations, state.repeat(self._cells, axis=0)], axis=1)


class CellModelFreeLearner(SB3Learner, CellLearner):
    """Trains `Mlp` on the cells' rewards, normalised by their running spread."""

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        super().__init__(network, training)
        networks = networks_for(SAC_CELLS if training.algo == "sac" else PPO_CELLS, env)
        reward = "harm" if training.reward == "plain" else training.reward
        cells = LeanCellEnv(networks, reward=reward, **training.track_options, **env)
        seen: Any = Sorted(cells)
        if training.algo == "mappo":
            seen = WithNetworkState(seen)
        self._env = VecNormalize(seen, norm_obs=False, gamma=GAMMA)
        self.rollout_steps = ROLLOUT * cells.num_envs
        samples = self._samples(seen, env_seed)
        if training.init is None:
            network.body[0].fit(samples)
            if cells.setup.scenario.has_outer_loop:  # `OUTER_LOOP_STEP` serves far better there
                network.never_keep()
        shared: dict = self.model_settings(GAMMA) | {"batch_size": MINIBATCH}
        if training.algo == "sac":
            self._make_sac(shared)
        else:
            self._make_ppo(shared, cells.fields["active"], samples)
        self.modules = self.model.policy
        self.model.set_logger(Logger(None, []))
        cells.seed(env_seed)  # in place of the model's own seed, which would draw test episodes

    def advance(self, learning_rate: float, progress: float) -> int:
        if isinstance(self.model, PPO):
            log_std = FIRST_LOG_STD + progress * (LAST_LOG_STD - FIRST_LOG_STD)
            self.model.policy.log_std.fill_(log_std)
        return super().advance(learning_rate, progress)

    def _samples(self, envs: Any, env_seed: int) -> torch.Tensor:
        """Return the observations of sending cells under random actions, to standardise by."""
        envs.seed(env_seed)
        rng, found = np.random.default_rng(env_seed), [envs.reset()]
        for _ in range(BURSTY_SAMPLED_STEPS if envs.setup.bursty else SAMPLED_STEPS):
            actions = rng.uniform(-0.5, 0.5, (envs.num_envs, *envs.action_space.shape))
            found.append(envs.step(actions)[0])
        seen = np.concatenate(found)
        sending = seen[:, envs.fields["active"]].any(axis=1)
        return torch.as_tensor(seen[sending] if sending.any() else seen, device=self.device)

    def _make_ppo(self, shared: dict[str, Any], active: slice, samples: torch.Tensor) -> None:
        width = self.training.width or 0
        self.model = senders_ppo(active, ROLLOUT, MINIBATCH, width, **shared | PPO_SETTINGS)
        self.model.policy.log_std.requires_grad_(False)
        critic: Any = hidden_layers(samples.shape[1], width).to(self.device)
        critic[0].fit(samples)
        self.optimizers = [put_networks(self.model, self.network, torch.nn.Identity(), critic)]

    def _make_sac(self, shared: dict[str, Any]) -> None:
        layers = {"net_arch": [self.training.width] * 2}
        self.model = SAC("MlpPolicy", policy_kwargs=layers, **shared | SAC_SETTINGS)
        actor = self.model.actor
        actor.latent_pi, actor.mu = self.network.body, self.network.head
        actor.optimizer = torch.optim.Adam(actor.parameters())
        self.optimizers = [actor.optimizer, self.model.critic.optimizer]
