"""Tunes a per-cell baseline for a task, and writes the result to `baselines/cells/tuned.json`.

    python -m benchmarks.cell_tuning cell_local qos maxmin --generations 60 --sub-bands 4

The search is CMA-ES, from the numbers in that file. In each generation all candidates play the same
new networks, from the tuning seeds. The result is kept only if it beats the start on further ones.
"""

import json
from typing import Annotated, Any, Literal

import cma
import numpy as np
import tyro

import baselines
import uav_env
from baselines.cells.base import TUNED_FILE, tuned_values
from baselines.cells.lte import Loop
from baselines.cells.water_filling import Tuning, as_records
from uav_env.arrays import Array
from uav_env.files import atomic_write
from uav_env.seeds import episode_seed

Name = Literal["cell_clpc", "cell_local", "cell_pricing"]
Values = dict[str, float]

CANDIDATES = 14
CELL_STEPS = 12_000  # that a candidate plays in a generation, or one network if that has more
BURSTY_TTIS = 2500  # of an episode's 10,000

# A unit of the search adds this much to these numbers, and multiplies any other by e^LOG_STEP.
LOG_STEP = 0.6
STEPS = {
    "memory": 0.2, "floor_margin": 0.06, "queue_exponent": 0.2, "bits_exponent": 0.2,
    "gain_exponent": 0.3, "contrast": 0.2, "loudness": 0.2, "price_memory": 0.15, "first_tilt": 0.7,
    "tilt": 0.1, "first_step": 0.2, "last_step": 0.15, "first_crowding": 0.3, "price_growth": 0.5,
    "sympathy": 0.15,
    "target_db": 3.0, "slope": 0.15, "start_db": 3.0,
}  # fmt: skip
BOUNDS = {"memory": (0.0, 1.0), "price_memory": (0.0, 0.95), "last_step": (0.01, 1.5)}


def free_names(policy: Name, setup: uav_env.Setup) -> list[str]:
    """Return the numbers that have any effect on this task."""
    if policy == "cell_clpc":
        return list(Loop._fields)
    reports = policy == "cell_pricing"
    unused = {
        ("penalty", "floor_margin", "corner"): setup.options.objective != "max_sum_qos",
        ("queue_exponent", "bits_exponent"): not setup.bursty,
        ("price_growth",): setup.bursty,
        ("trust", "sympathy", "guess_kept"): not reports,
        ("ground_price",): not (reports and setup.scenario.ground.enabled),
        ("min_sinr", "max_sinr"): setup.scenario.radio.rate_model == "shannon",
    }
    left_out = {name for names, is_unused in unused.items() if is_unused for name in names}
    return [name for name in Tuning._fields if name not in left_out]


def moved(start: Values, names: list[str], point: Array) -> Values:
    values = dict(start)
    for name, units in zip(names, point, strict=True):
        if name in STEPS:
            value = start[name] + STEPS[name] * units
        else:
            value = start[name] * np.exp(LOG_STEP * units)
        values[name] = float(f"{np.clip(value, *BOUNDS.get(name, (-np.inf, np.inf))):.3g}")
    return values


class Trials:
    """Plays `CANDIDATES` settings side by side, each on its own copy of the same networks."""

    def __init__(self, policy: Name, task: str, sub_bands: int | None) -> None:
        setup = uav_env.Setup.from_options(task=task)
        self.steps = min(setup.intervals * setup.actions.ttis, BURSTY_TTIS)
        self.networks = max(CELL_STEPS // (self.steps * setup.cells), 1)
        self.envs = uav_env.per_cell_env(
            CANDIDATES * self.networks,
            "neighbours" if policy == "cell_pricing" else "local",
            task=task,
            reward="shared",
            sub_bands=sub_bands or baselines.CELL_POLICIES[policy].sub_bands(setup),
        )
        self.policy = baselines.make_policy(policy, self.envs)

    def returns(self, candidates: list[Values], seeds: list[int]) -> Array:
        """Return each candidate's mean return. `seeds` has one for each of their networks."""
        if hasattr(self.policy, "loop"):  # its arithmetic takes a number for each cell
            cells = self.envs.num_envs // CANDIDATES
            table = np.array([Loop(**values) for values in candidates]).repeat(cells, axis=0)
            self.policy.loop = Loop(*table.T[..., None])
        else:
            self.policy.tunings = as_records([Tuning(**values) for values in candidates])
        seen, state, total = self.envs.reset(seed=seeds)[0], None, np.zeros(self.envs.num_envs)
        for _ in range(self.steps):
            action, state = self.policy.predict(seen, state)
            seen, reward, *_ = self.envs.step(action)
            total += reward
        return np.reshape(total, (CANDIDATES, -1)).mean(axis=1)

    def seeds(self, run: int, first: int, copies: int) -> list[int]:
        count = CANDIDATES * self.networks // copies
        return [episode_seed("tuning", run, first * count + k) for k in range(count)] * copies


def tune(policy: Name, task: str, generations: int, sub_bands: int | None, seed: int) -> None:
    trials = Trials(policy, task, sub_bands)
    known = tuned_values(policy, trials.envs.setup)
    kept_sub_bands = known.pop("sub_bands", None)
    start = known if policy == "cell_clpc" else Tuning(**known)._asdict()
    names = free_names(policy, trials.envs.setup)
    settings = {"verbose": -9, "seed": seed, "popsize": CANDIDATES}
    search, means = cma.CMAEvolutionStrategy(np.zeros(len(names)), 0.6, settings), []
    for generation in range(generations):
        points = search.ask()
        candidates = [moved(start, names, point) for point in points]
        search.tell(
            points, list(-trials.returns(candidates, trials.seeds(seed, generation, CANDIDATES)))
        )
        means.append(search.mean.copy())
    found = moved(start, names, np.mean(means[-max(generations // 6, 1) :], axis=0))

    before = final_return(Trials(policy, task, None), start)
    after = final_return(trials, found)
    print(f"{policy} on {task}: return {before:.4g} before, {after:.4g} after", flush=True)
    if after > before:
        chosen = {"sub_bands": trials.envs.track.sub_bands} if kept_sub_bands else {}
        keep(policy, task, chosen | found)


def final_return(trials: Trials, values: Values) -> float:
    """Return the mean on networks that the search has not met, a different one in every place."""
    return float(trials.returns([values] * CANDIDATES, trials.seeds(0, 0, copies=1)).mean())


def keep(policy: Name, task: str, values: dict[str, Any]) -> None:
    tuned = json.loads(TUNED_FILE.read_text("utf-8"))
    tuned["policies"][policy][task] = values
    with atomic_write(TUNED_FILE) as path:
        path.write_text(json.dumps(tuned, indent=1) + "\n", "utf-8")


def main(
    policy: Annotated[Name, tyro.conf.Positional],
    tasks: Annotated[list[str], tyro.conf.Positional],
    generations: int = 60,
    sub_bands: int | None = None,
    seed: int = 1,
) -> None:
    for task in tasks:
        tune(policy, task, generations, sub_bands, seed)


if __name__ == "__main__":
    tyro.cli(main)
