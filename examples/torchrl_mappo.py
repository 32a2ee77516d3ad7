"""TorchRL's multi-agent PPO (MAPPO) on the `local` track: python torchrl_mappo.py [UPDATES]

All cells share one actor, which sees its own cell alone. The critic, which serves training only,
also sees the whole network.
"""

import sys

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule, TensorDictSequential
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import IndependentNormal, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss

import uav_bench
import uav_env
from uav_env.seeds import episode_seed

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 150
TTIS, EPOCHS, MINIBATCHES, LEARNING_RATE = 100, 8, 2, 3e-3  # of each update

torch.manual_seed(0)
cells = uav_env.parallel_env(task="small", track="local")
# TorchRL stacks the agents cell_0, cell_1, ... into one group, "cell".
env = PettingZooWrapper(cells, return_state=True, seed=episode_seed("training", 0, 0))
(seen,), (powers,) = cells.observation_space("cell_0").shape, cells.action_space("cell_0").shape
(state,) = cells.state_space.shape
shared = {"n_agents": cells.max_num_agents, "centralized": False, "share_params": True}

network = MultiAgentMLP(seen, powers, num_cells=[64, 64], **shared)
noisy = torch.nn.Sequential(network, AddStateIndependentNormalScale(powers, init_value=-0.7))
actor = ProbabilisticActor(
    TensorDictModule(noisy, [("cell", "observation")], [("cell", "loc"), ("cell", "scale")]),
    in_keys={"loc": ("cell", "loc"), "scale": ("cell", "scale")},
    out_keys=[env.action_key],
    distribution_class=IndependentNormal,  # the env clips an action to [-1, 1]
    return_log_prob=True,
)


def with_state(own: torch.Tensor, network_state: torch.Tensor) -> torch.Tensor:
    """Each cell has its own reward, so the critic must know which cell it is judging."""
    return torch.cat([own, network_state[..., None, :].expand(*own.shape[:-1], -1)], dim=-1)


critic = TensorDictSequential(
    TensorDictModule(with_state, [("cell", "observation"), "state"], [("cell", "both")]),
    TensorDictModule(
        MultiAgentMLP(seen + state, 1, num_cells=[64, 64], **shared),
        [("cell", "both")],
        [("cell", "value")],
    ),
)
mappo = MAPPOLoss(actor, critic, entropy_bonus=False)
keys = ("action", "reward", "value", "done", "terminated")
mappo.set_keys(**{key: ("cell", key) for key in keys})
mappo.make_value_estimator(gamma=0.6, lmbda=0.8)
optimizer = torch.optim.Adam(mappo.parameters(), LEARNING_RATE)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, UPDATES)

frames = {"frames_per_batch": TTIS, "total_frames": TTIS * UPDATES}
for batch in Collector(env, actor, auto_register_policy_transforms=True, **frames):
    with torch.no_grad():
        mappo.value_estimator(batch)
    for _ in range(EPOCHS):
        for chosen in torch.randperm(TTIS).chunk(MINIBATCHES):
            losses = mappo(batch[chosen])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()
    schedule.step()

one_cell = network.get_stateful_net()  # the shared weights as a plain module, without the noise
mine = uav_bench.evaluate({"mine": one_cell}, task="small", track="local")["policies"]["mine"]
print(f"score {mine['score']:.1f}, where tuned OLPC has 0 and the expert 100")
