"""Train one policy for all cells of the PettingZoo env, by the cross-entropy method.

Each cell acts on its own observation alone. All share seven weights and one reward. In each
generation we try some random weights, and draw the next ones from around the best of them.
"""

import numpy as np

import uav_env

env = uav_env.parallel_env(scenario="small", action="wideband", objective="proportional_fair")


def act(weights: np.ndarray, own: dict[str, np.ndarray], cell: int) -> np.ndarray:
    """Return a cell's power, from a weighted sum of what it observes."""
    gain = own["gain"][0]
    heard = [gain[cell], np.delete(gain, cell).max(), own["interference"][0]]
    features = [0.2, *heard, own["last_power"][0], own["rate"][0], own["tti"][0] / 5]
    return np.tanh([5 * weights @ features])


def mean_return(weights: np.ndarray, seeds: range) -> float:
    total = 0.0
    for seed in seeds:
        seen, _ = env.reset(seed=seed)
        while env.agents:
            actions = {name: act(weights, seen[name], cell) for cell, name in enumerate(env.agents)}
            seen, rewards, *_ = env.step(actions)
            total += rewards["cell_0"]
    return total / len(seeds)


rng, held_out = np.random.default_rng(0), range(20)
mean, spread = np.zeros(7), np.full(7, 0.7)
before = mean_return(mean, held_out)
for generation in range(1, 7):
    tried = rng.normal(mean, spread, (16, 7))
    seeds = range(100 * generation, 100 * generation + 3)
    returns = [mean_return(weights, seeds) for weights in tried]
    best = tried[np.argsort(returns)[-4:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
after = mean_return(mean, held_out)
print(f"sum of log SE on held-out drops: {before:.2f} before, {after:.2f} after")
