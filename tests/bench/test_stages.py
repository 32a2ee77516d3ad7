"""Scoring is a straight line. import-linter holds that no stage calls another."""

import sys

import numpy as np

import uav_bench
from uav_bench import scoring

STAGES = {
    "load_policies": scoring.load_policies,
    "check_fit": scoring.check_fit,
    "EpisodeStore": scoring.EpisodeStore.__init__,
    "play_episodes": scoring.Workers.play,
    "work_out_results": scoring.work_out_results,
    "write_report": scoring.write_report,
}


def test_a_policy_is_made_once_and_passes_each_stage_once_in_order(tmp_path):
    names = {function.__code__: name for name, function in STAGES.items()}
    frames, made = {}, []

    def note(frame, event, _):
        if event == "call" and frame.f_code in names:  # a generator resumes in the same frame
            frames[frame] = names[frame.f_code]

    class Mine:
        def __init__(self, env):
            made.append(env)

        def predict(self, observation):
            return np.ones((9, 4)), None

    sys.setprofile(note)
    try:
        uav_bench.evaluate([Mine, "random"], 2, out=tmp_path, trace=True, scenario="small", jobs=1)
    finally:
        sys.setprofile(None)
    assert list(frames.values()) == list(STAGES) and len(made) == 1
