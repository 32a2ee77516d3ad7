"""PPO for one plain network that a mission's UAVs share, by Stable-Baselines3.

The learner sees observations and rewards alone. A UAV whose upload has ended has no choice to make,
so its steps are left out of the updates.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import baselines
from agents.mission import frame
from agents.mission.agent import MissionAgent
from agents.mission.network import Body
from agents.sb3_mission import PerUavEnv
from agents.settings import Training
from agents.training.learner import Options
from agents.training.model_free import SB3Learner
from agents.training.progress import RETURN, SCORE
from agents.training.rollouts import put_networks, senders_ppo
from baselines.mission.bound import has_scale
from baselines.policies.cache import cached
from baselines.rollout import Predictor, play_episode
from uav_env.arrays import Array
from uav_env.mission import MissionEnv, MissionSetup
from uav_env.mission.rewards import KJ
from uav_env.seeds import episode_seed

# These were chosen in short runs, on the validation seeds.
UAVS = 768  # that fly side by side
ROLLOUT, MINIBATCH, SAMPLED_STEPS = 24, 512, 40
GAMMA, FIRST_ENTROPY_WEIGHT = 0.98, 0.015  # the weight falls to zero over the run
PPO_SETTINGS: dict = {"n_epochs": 1, "gae_lambda": 0.7}
VALIDATION_EPISODES = 40


class InOwnFrames(VecEnvWrapper):
    """Shows each UAV the inputs of `frame`, and takes its choices."""

    def __init__(self, venv: PerUavEnv) -> None:
        seen = spaces.Box(-np.inf, np.inf, (frame.INPUTS,))
        super().__init__(venv, seen, spaces.MultiDiscrete(list(frame.CHOICES)))

    def reset(self) -> Array:
        return self._inputs(self.venv.reset())

    def step_async(self, actions: Array) -> None:
        action = frame.action_of(actions, self._rows, self.setup.actions)
        self.venv.step_async(action.reshape(self.num_envs, -1))

    def step_wait(self) -> Any:
        rows, reward, done, infos = self.venv.step_wait()
        for index in np.flatnonzero(done):  # a mission is never cut off, so none of this is used
            del infos[index]["terminal_observation"]
        return self._inputs(rows), reward, done, infos

    def _inputs(self, rows: Any) -> Array:
        self._rows = rows.reshape(-1, self.uavs, rows.shape[1])
        return frame.inputs_of(self._rows)


class MissionLearner(SB3Learner):
    """Trains `MissionMlp` on the UAVs' rewards, normalised by their running spread."""

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        super().__init__(network, training)
        networks = math.ceil(UAVS / MissionSetup.from_options(**env).uavs)
        uavs = PerUavEnv(networks, training.reward.replace("plain", "dense"), **env)
        seen, width = InOwnFrames(uavs), training.width or 0
        self._env = VecNormalize(seen, norm_obs=False, gamma=GAMMA)
        self.rollout_steps = ROLLOUT * uavs.num_envs
        settings = self.model_settings(GAMMA) | PPO_SETTINGS
        self.model = senders_ppo(frame.ACTIVE, ROLLOUT, MINIBATCH, width, **settings)
        self.modules = self.model.policy
        critic = Body(width, network.body.ground).to(self.device)  # it teaches the same squares
        samples = self._samples(env_seed)
        for body in (critic,) if training.init else (critic, network.body):
            body.fit(samples)
        self.optimizers = [put_networks(self.model, network.body, network.head, critic)]
        self.model.set_logger(Logger(None, []))
        uavs.seed(env_seed)  # in place of the model's own seed, which would draw test episodes

    def advance(self, learning_rate: float, progress: float) -> int:
        self.model.ent_coef = FIRST_ENTROPY_WEIGHT * (1 - progress)
        return super().advance(learning_rate, progress)

    def policy(self, setup: Any) -> Any:
        weights = {name: v.cpu().numpy().copy() for name, v in self.network.state_dict().items()}
        return MissionAgent(setup, self.training, weights)

    def _samples(self, env_seed: int) -> torch.Tensor:
        """Return the inputs of UAVs with bits left under random choices, to standardise by."""
        envs, rng = self._env.venv, np.random.default_rng(env_seed)
        envs.seed(env_seed)
        found: list[Any] = [envs.reset()]
        for _ in range(SAMPLED_STEPS):
            found.append(envs.step(rng.integers(frame.CHOICES, size=(envs.num_envs, 2)))[0])
        seen = np.concatenate(found)
        return torch.as_tensor(seen[seen[:, frame.ACTIVE].any(axis=1)], device=self.device)


class MissionValidation:
    """Judges an agent on missions that neither training nor testing draws. `straight` scores 0."""

    long = False

    def __init__(self, env: Options, training: Training) -> None:
        self._env = MissionEnv(**env)
        specs = {"straight": "straight", "expert": training.expert or ""}
        self._references = {f"{name}/return": self._reference(spec) for name, spec in specs.items()}

    def play(self, make_policy: Callable[[Any], Predictor]) -> dict[str, float]:
        logged = self._figures(make_policy(self._env.setup)) | self._references
        straight, expert = logged["straight/return"], logged["expert/return"]
        if has_scale(straight, expert):
            logged[SCORE] = 100 * (logged[RETURN] - straight) / (expert - straight)
        return logged

    def _reference(self, spec: str) -> float:
        """The planner is slow, so its return is kept on disk."""
        policy, key = baselines.make_policy(spec, self._env), [spec, self._env.setup.identity]
        return cached([*key, VALIDATION_EPISODES], lambda: [self._figures(policy)[RETURN]])[0]

    def _figures(self, policy: Predictor) -> dict[str, float]:
        seeds = (episode_seed("validation", 0, index) for index in range(VALIDATION_EPISODES))
        played = [play_episode(self._env, policy, seed) for seed in seeds]
        return {
            RETURN: float(np.mean([each.episode_return for each in played])),
            "validation/energy_kj": float(np.mean([each.total_energy_j for each in played])) / KJ,
            "validation/finished": float(np.mean([each.finished for each in played])),
        }
