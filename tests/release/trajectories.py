"""Episodes that cover the options of `UAVUplink-v0`, played with the interface of release 0.1.0."""

import gymnasium as gym
import numpy as np

import uav_env

KEPT_STEPS = 6  # at which everything is recorded; rewards and rates are recorded at all steps
SHORT = {"upload_bits": 2e5, "arrivals_per_cell_s": 30, "duration_s": 0.2, "warm_up_s": 0.04}
NARROW = {"segments": 4, "ttis_per_interval": 5}


def full_buffer(scenario=(), **options):
    return {"sites": 2, "scenario": {"radio": NARROW} | dict(scenario)} | options


def bursty(scenario=(), **options):
    return full_buffer({"traffic": SHORT} | dict(scenario), traffic="bursty", **options)


def flying(path, **scenario):
    flight = {"path": path, "speed_m_s": 100, "leg_m": 50, "hysteresis_db": 0.5}
    long_intervals = NARROW | {"tti_s": 0.1}
    traffic = {"full_buffer_intervals": 8}
    return {"flight": flight, "radio": long_intervals, "traffic": traffic} | scenario


def given_gains(*segments):
    gains = np.random.default_rng(0).random((3, 5, 5, *segments)) * 1e-12
    gains[:, range(5), range(5)] += 1e-11
    return gains


CASES = {
    "default": {},
    "wideband_max_min": full_buffer(action="wideband", objective="max_min"),
    "block_max_sum": full_buffer(action="block", objective="max_sum", observe="segments"),
    "schedule_fair": full_buffer(action="schedule", step="interval", objective="proportional_fair"),
    "segments_by_interval": full_buffer(step="interval", active_fraction=1.0),
    "two_a_cell": full_buffer({"traffic": {"full_buffer_intervals": 3}}, uavs_per_cell=2),
    "bursty_qos": bursty(),
    "bursty_delay": bursty(objective="delay", action="wideband"),
    "bursty_max_min": bursty(objective="max_min", action="block"),
    "bursty_fair": bursty(objective="proportional_fair", step="interval"),
    "bursty_three_a_cell": bursty(
        objective="delay", action="schedule", step="interval", uavs_per_cell=3
    ),
    "bursty_strongest_cell": bursty(
        {"scheduling": {"association_margin_db": 0, "credit": "achievable"}}, step="interval"
    ),
    "bursty_flight": bursty({"flight": {"path": "straight", "speed_m_s": 100}}, step="interval"),
    "small": {"scenario": "small"},
    "rural": {"scenario": "rural", "action": "wideband", "step": "interval"},
    "urban_macro": {"scenario": "urban_macro", "action": "wideband", "step": "interval"},
    "urban_micro": {"scenario": "urban_micro", "action": "wideband", "step": "interval"},
    "omni_at_many_heights": full_buffer({"uav": {"beamwidth_deg": 360, "height_m": [40, 200]}}),
    "straight_flight": full_buffer(flying("straight"), action="wideband"),
    "waypoints_late_reports": full_buffer(flying("waypoints", knowledge={"delay_intervals": 2})),
    "estimated": full_buffer({"knowledge": {"error_db": 4, "reported_cells": 3}}),
    "estimated_segments": bursty({"knowledge": {"error_db": 2}}, observe="segments"),
    "attenuated": full_buffer({"radio": NARROW | {"rate_model": "attenuated"}}),
    "given_gains": {"gains": given_gains()},
    "given_segment_gains": {"gains": given_gains(4), "scenario": {"radio": NARROW}},
}
VECTOR_CASES = {
    "vector_next_step": full_buffer(action="wideband"),
    "vector_same_step": full_buffer(autoreset_mode="SameStep"),
    "vector_bursty": bursty(objective="delay", step="interval", action="schedule"),
}


def play(options, seed=7):
    """Return the spaces of an env, and what one episode of seeded random actions gives."""
    env = gym.make(uav_env.ENV_ID, **options)
    first, _ = env.reset(seed=seed)
    rng, steps, over = np.random.default_rng(seed), [], False
    while not over:
        steps.append(_step(env, rng))
        over = steps[-1]["terminated"] or steps[-1]["truncated"]
    outcome = env.unwrapped.outcome()
    spaces = dict(env.observation_space) | {"action": env.action_space}
    return (
        _stacked(steps)
        | {f"first.{key}": value for key, value in first.items()}
        | {f"space.{key}": [b.low.min(), b.high.max(), *b.shape] for key, b in spaces.items()}
        | {f"outcome.{key}": getattr(outcome, key) for key in ("se", "finished", "backlog")}
        | {"next_episode.path_loss": env.reset()[0]["path_loss"]}
    )


def play_vector(options, seed=7):
    """Return what two envs give over a few episodes."""
    envs, rng = gym.make_vec(uav_env.ENV_ID, num_envs=2, **options), np.random.default_rng(seed)
    envs.reset(seed=seed)
    return _stacked([_step(envs, rng) for _ in range(45)])


def _step(env, rng):
    action = rng.uniform(-0.5, 1, env.action_space.shape).astype(np.float32)
    seen, reward, terminated, truncated, info = env.step(action)
    return (
        {"reward": reward, "terminated": terminated, "truncated": truncated}
        | {f"seen.{key}": np.copy(value) for key, value in seen.items()}
        | {f"info.{key}": _reported(info, key) for key in ("se", "power_mw", "active")}
    )


def _reported(info, key):
    """A vector env's value counts where its mask is set, or in the info of an episode's end."""
    value = np.copy(info[key])
    if f"_{key}" in info:
        value[~info[f"_{key}"]] = 0
    if "final_info" in info:
        value[info["_final_info"]] = info["final_info"][key][info["_final_info"]]
    return value


def _stacked(steps):
    kept = np.unique(np.linspace(0, len(steps) - 1, KEPT_STEPS).astype(int))
    always = ("reward", "terminated", "truncated", "info.se")
    arrays = {key: np.array([step[key] for step in steps]) for key in steps[0]}
    return {key: array if key in always else array[kept] for key, array in arrays.items()}
