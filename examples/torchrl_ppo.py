"""TorchRL's proximal policy optimization (PPO), with a plain network, on our vector env."""

import gymnasium as gym
import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from uav_env.seeds import episode_seed

ENVS, TTIS, UPDATES = 64, 4, 25
OPTIONS = {"scenario": "small", "action": "wideband", "objective": "proportional_fair"}

torch.manual_seed(0)
# TorchRL does not take the default autoreset mode, in which a step is spent on the reset.
env = GymWrapper(
    gym.make_vec("uav_env:UAVUplink-v0", ENVS, flat=True, autoreset_mode="Disabled", **OPTIONS)
)
inputs, outputs = env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1]
network = torch.nn.Sequential(MLP(inputs, 2 * outputs, num_cells=[32]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[32]))
estimate_advantages = GAE(gamma=0.9, lmbda=0.5, value_network=critic, average_gae=True)
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(ppo.parameters(), lr=3e-3)


@torch.no_grad()
@set_exploration_type(ExplorationType.DETERMINISTIC)
def test_return() -> float:
    env.set_seed(episode_seed("test", 0, 0))
    return env.rollout(TTIS, actor)["next", "reward"].sum().item() / ENVS


before = test_return()
env.set_seed(episode_seed("training", 0, 0))
frames = {"frames_per_batch": ENVS * TTIS, "total_frames": ENVS * TTIS * UPDATES}
for batch in Collector(env, actor, auto_register_policy_transforms=True, **frames):
    with torch.no_grad():
        estimate_advantages(batch)
    for _ in range(3):
        losses = ppo(batch)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimizer.step()
after = test_return()
print(f"mean return on {ENVS} test drops: {before:.2f} before, {after:.2f} after")
