"""PPO and SAC, by Stable-Baselines3 on the native vector env."""

from typing import Any

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor

from agents.layered.network import LayeredNetwork
from agents.learners.base import Learner, under
from agents.learners.replay import packed, unpack
from agents.learners.sb3_policies import SharedSacPolicy, UAVPolicy
from agents.sb3_env import make_env
from agents.settings import Training
from agents.tensors import as_tensors

ENVS, ROLLOUT = 32, 40
# A TTI's own reward says most about its action, so short horizons learn fastest. Delay is the
# exception: a power pays off only when an upload ends, unless the reward is dense.
GAMMA, LONGER_GAMMAS = 0.5, {"max_min": 0.8, "delay": 0.99}
PPO_SETTINGS: dict[str, Any] = {
    "n_steps": ROLLOUT,
    "batch_size": 128,
    "n_epochs": 1,
    "gae_lambda": 0.5,
}
SAC_SETTINGS: dict[str, Any] = {
    "buffer_size": 20_000,
    "learning_starts": 1000,
    "batch_size": 128,
    "ent_coef": 0.01,
    "tau": 0.02,
}


class ModelFreeLearner(Learner):
    def __init__(
        self, network: LayeredNetwork, training: Training, env: dict[str, Any], env_seed: int
    ) -> None:
        super().__init__(network, training, env, env_seed)
        plain = make_env(ENVS, training.reward, **env)
        gamma = LONGER_GAMMAS.get(env["objective"], GAMMA)
        if (training.reward, env["objective"]) == ("dense", "delay"):
            gamma = GAMMA
        self._env = VecNormalize(plain, norm_obs=False, gamma=gamma)
        self._learning_rate = 0.0
        shared: dict[str, Any] = {
            "env": self._env,
            "learning_rate": lambda _: self._learning_rate,
            "gamma": gamma,
            "policy_kwargs": {"network": network, "qos": plain.setup.scenario.traffic.qos},
            "seed": training.seed,
            "device": self.device,
        }
        self.model: Any
        policy: Any = UAVPolicy if training.algo == "ppo" else SharedSacPolicy
        if training.algo == "ppo":
            self.model = PPO(policy, **shared | PPO_SETTINGS)
            self.optimizers = [self.model.policy.optimizer]
        else:
            self.model = SAC(policy, **shared | SAC_SETTINGS)
            self.optimizers = [self.model.actor.optimizer, self.model.critic.optimizer]
        self.modules = self.model.policy
        self.model.set_logger(Logger(None, []))
        plain.seed(env_seed)

    def advance(self, learning_rate: float, progress: float) -> int:
        self._learning_rate = learning_rate
        self.model.learn(ENVS * ROLLOUT, reset_num_timesteps=False, log_interval=None)
        return ENVS * ROLLOUT

    def experience(self) -> dict[str, Tensor]:
        if not isinstance(self.model, SAC):
            return {}
        arrays = packed(self.model.replay_buffer)
        return as_tensors({f"replay/{name}": array for name, array in arrays.items()}, "cpu")

    def restore(self, tensors: dict[str, Tensor]) -> None:
        super().restore(tensors)
        if replay := under("replay/", tensors):
            unpack(
                {name: tensor.numpy() for name, tensor in replay.items()}, self.model.replay_buffer
            )
            self.model.num_timesteps = (
                ENVS * self.model.replay_buffer.size()
            )  # past the random start

    def normalisation(self) -> dict[str, float]:
        return {key: float(value) for key, value in vars(self._env.ret_rms).items()}

    def set_normalisation(self, values: dict[str, float]) -> None:
        vars(self._env.ret_rms).update(values)
