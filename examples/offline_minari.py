"""Learn from a Minari dataset alone: record the max-min optimizer, then clone it by regression."""

import subprocess
import sys
import tempfile
from pathlib import Path

import minari
import numpy as np

import baselines
from baselines.rollout import play_episode
from uav_env import observations

DATASET = "uav/maxmin-example-v0"
# Another seed than 0, so that the clone is judged on drops that it has not seen.
RECORD = "--policy maxmin --scenario small --sites 7 --episodes 12 --seed 1 --jobs 1"

if DATASET not in minari.list_local_datasets():
    with tempfile.TemporaryDirectory() as results:
        evaluate = [sys.executable, Path(__file__).parents[1] / "evaluate.py", *RECORD.split()]
        subprocess.run([*evaluate, "--record", DATASET, "--out", results], check=True)
dataset = minari.load_dataset(DATASET)
env = dataset.recover_environment().unwrapped
actions = env.setup.actions


def features(seen: dict[str, np.ndarray]) -> np.ndarray:
    """Return [UAV, feature]: logs of a UAV's SNR, what it leaks and hears, and the worst SNR."""
    snr = observations.snr(seen)  # [tx, rx]
    own = np.diag(snr)
    worst = np.full_like(own, own[seen["active"] > 0].min())
    logs = np.log1p([own, snr.sum(axis=1) - own, snr.sum(axis=0) - own, worst])
    return np.column_stack([*logs, np.ones_like(own)])


class Clone:
    def predict(self, seen: dict[str, np.ndarray], **_: object) -> tuple[np.ndarray, None]:
        each_mw = np.exp(features(seen) @ weights)
        return actions.from_power_mw(np.tile(each_mw[:, None], actions.segments)), None


inputs, targets = [], []
for episode in dataset:
    first = {key: steps[0] for key, steps in episode.observations.items()}
    active = first["active"] > 0
    inputs.append(features(first)[active])
    targets.append(np.log(actions.to_power_mw(episode.actions[0])[active].mean(axis=1)))
weights = np.linalg.lstsq(np.concatenate(inputs), np.concatenate(targets))[0]

policies = {name: baselines.make_policy(name, env) for name in ("olpc", "maxmin")}
worst_se = {
    name: np.mean([play_episode(env, policy, seed).se.min() for seed in range(30)])
    for name, policy in (policies | {"clone": Clone()}).items()
}
print("the worst UAV's SE on 30 test drops:", *(f"{n} {se:.2f}" for n, se in worst_se.items()))
