"""PPO and SAC, by Stable-Baselines3 on the native vector env."""

from typing import Any, cast

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor

from agents.layered.sb3_policies import SharedSacPolicy, UAVPolicy
from agents.runs import under
from agents.sb3_env import make_env
from agents.settings import Training
from agents.torch_model import as_tensors
from agents.training.learner import Learner, Options
from agents.training.replay import packed, unpack

ENVS, ROLLOUT, MINIBATCH = 32, 40, 128
# A TTI's own reward says most about its action, so short horizons learn fastest. Delay is the
# exception: a power pays off only when an upload ends, unless the reward is dense.
GAMMA, LONGER_GAMMAS = 0.5, {"max_min": 0.8, "delay": 0.99}
PPO_SETTINGS: dict = {"n_steps": ROLLOUT, "n_epochs": 1, "gae_lambda": 0.5}
SAC_SETTINGS: dict = {"buffer_size": 20_000, "learning_starts": 1000, "ent_coef": 0.01, "tau": 0.02}


class SB3Learner(Learner):
    """Runs a model of Stable-Baselines3, one rollout at a time."""

    model: Any
    rollout_steps: int
    _env: VecNormalize
    _learning_rate = 0.0

    def model_settings(self, gamma: float) -> dict[str, Any]:
        """Return the arguments that every model takes."""
        return {
            "env": self._env,
            "learning_rate": lambda _: self._learning_rate,
            "gamma": gamma,
            "seed": self.training.seed,
            "device": self.device,
        }

    def advance(self, learning_rate: float, progress: float) -> int:
        self._learning_rate = learning_rate
        self.model.learn(self.rollout_steps, reset_num_timesteps=False, log_interval=None)
        return self.rollout_steps

    def experience(self) -> dict[str, Tensor]:
        if not isinstance(self.model, SAC):
            return {}
        arrays = packed(self.model.replay_buffer)
        return as_tensors({f"replay/{name}": array for name, array in arrays.items()}, "cpu")

    def restore(self, tensors: dict[str, Tensor], normalisation: dict[str, float]) -> None:
        super().restore(tensors, normalisation)
        vars(self._env.ret_rms).update(normalisation)
        if replay := under("replay/", tensors):
            buffer = self.model.replay_buffer
            unpack({name: tensor.numpy() for name, tensor in replay.items()}, buffer)
            self.model.num_timesteps = (
                buffer.n_envs * buffer.size()
            )  # past SAC's random first steps

    def normalisation(self) -> dict[str, float]:
        return {key: float(value) for key, value in vars(self._env.ret_rms).items()}


class ModelFreeLearner(SB3Learner):
    """Trains the layered network on the env's reward, normalised by its running spread."""

    rollout_steps = ENVS * ROLLOUT

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        super().__init__(network, training)
        plain = make_env(ENVS, training.reward, **env)
        dense_delay = (training.reward, env["objective"]) == ("dense", "delay")
        gamma = GAMMA if dense_delay else LONGER_GAMMAS.get(env["objective"], GAMMA)
        self._env = VecNormalize(plain, norm_obs=False, gamma=gamma)
        shared: dict = self.model_settings(gamma) | {
            "batch_size": MINIBATCH,
            "policy_kwargs": {"network": network, "qos": plain.setup.scenario.traffic.qos},
        }
        if training.algo == "ppo":
            self.model = PPO(cast(Any, UAVPolicy), **shared | PPO_SETTINGS)
            self.optimizers = [self.model.policy.optimizer]
        else:
            self.model = SAC(cast(Any, SharedSacPolicy), **shared | SAC_SETTINGS)
            self.optimizers = [self.model.actor.optimizer, self.model.critic.optimizer]
        self.modules = self.model.policy
        self.model.set_logger(Logger(None, []))
        plain.seed(env_seed)  # in place of the model's own seed, which would draw test episodes
