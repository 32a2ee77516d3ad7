"""Proximal policy optimization (PPO) in one file, in the manner of CleanRL.

With `flat=True`, the observation and the action are plain vectors. All UAVs share one small actor.
"""

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Normal

from uav_env.seeds import episode_seed

ENVS, STEPS, UPDATES, GAMMA, LAMBDA, CLIP = 64, 4, 50, 0.9, 0.5, 0.2
OPTIONS = {"scenario": "small", "sites": 7, "action": "wideband", "objective": "proportional_fair"}

torch.manual_seed(0)
envs = gym.make_vec("uav_env:UAVUplink-v0", ENVS, flat=True, autoreset_mode="SameStep", **OPTIONS)
actor = nn.Sequential(nn.Linear(2, 16), nn.Tanh(), nn.Linear(16, 1), nn.Flatten(-2))
critic = nn.Sequential(nn.Linear(envs.single_observation_space.shape[0], 1), nn.Flatten(-2))
optimizer = torch.optim.Adam(
    [{"params": actor.parameters(), "lr": 1e-2}, {"params": critic.parameters()}]
)


def policy(seen: torch.Tensor) -> Normal:
    """A UAV acts on two gains, scaled to near ±1: its own, and its highest to another cell."""
    gain = torch.tensor(envs.unwrapped.setup.unflatten(seen.numpy())["gain"])  # [..., tx, rx]
    own = gain.diagonal(0, -2, -1)
    other = gain.masked_fill(torch.eye(gain.shape[-1], dtype=torch.bool), -torch.inf).amax(-1)
    return Normal(actor(5 * torch.stack([own, other], -1).clamp(min=0) - 1), 0.3)


@torch.no_grad()
def test_return() -> float:
    seen, total = envs.reset(seed=episode_seed("test", 0, 0))[0], 0.0
    for _ in range(STEPS):  # one episode
        seen, reward, *_ = envs.step(policy(torch.tensor(seen)).mean.numpy())
        total += reward.mean()
    return total


before = test_return()
seen = torch.tensor(envs.reset(seed=episode_seed("training", 0, 0))[0])
for _ in range(UPDATES):
    with torch.no_grad():  # play a few steps, and estimate each action's advantage
        steps = []
        for _ in range(STEPS):
            action = policy(seen).sample()
            following, reward, terminated, _, _ = envs.step(action.numpy())  # never truncated
            steps.append((seen, action, torch.tensor(reward).float(), torch.tensor(~terminated)))
            seen = torch.tensor(following)
        states, actions, rewards, alive = map(torch.stack, zip(*steps, strict=True))
        values, old = critic(torch.cat([states, seen[None]])), policy(states).log_prob(actions)
        advantages = rewards + GAMMA * alive * values[1:] - values[:-1]
        for t in reversed(range(STEPS - 1)):
            advantages[t] += GAMMA * LAMBDA * alive[t] * advantages[t + 1]
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(3):  # make the better actions more likely, but not by too much
        ratio = (policy(states).log_prob(actions) - old).sum(-1).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
        optimizer.zero_grad()
        ((critic(states) - returns).square().mean() - gain.mean()).backward()
        optimizer.step()
after = test_return()
print(f"mean return on {ENVS} test drops: {before:.2f} before, {after:.2f} after")
