import csv
import json
import signal
import subprocess
import sys

import gymnasium as gym
import imageio.v3 as imageio
import numpy as np
import pytest

import baselines
from baselines.solvers.gp import solver as gp
from uav_bench.storage.folders import locked

SMALL = ("--scenario", "small", "--episodes", 4)
BURSTY = (
    "--traffic",
    "bursty",
    "--set",
    "traffic.duration_s=0.2",
    "traffic.warm_up_s=0.04",
    "traffic.upload_bits=4e5",
    "traffic.arrivals_per_cell_s=25",
)


def test_the_default_policy_beats_olpc_at_full_size(evaluate, tmp_path, figures):
    results = evaluate("--episodes", 8)
    best = results["policies"]["td_maxsum_qos"]
    assert results["format"] == 1 and results["config"]["episode_seeds"] == list(range(8))
    assert best["gain_vs_olpc_ci95"]["p10"][0] > 0 and best["gain_vs_olpc_ci95"]["mean"][0] > 0
    assert best["solver_failures"] == 0 and best["qos_met"] > 0.8
    with (tmp_path / "out/samples.csv").open() as file:
        se = [float(row["se"]) for row in csv.DictReader(file) if row["policy"] == "td_maxsum_qos"]
    assert best["se"]["p20"] == np.percentile(se, 20) and best["se"]["mean"] == np.mean(se)
    assert (tmp_path / "out/cdf.pdf").read_bytes().startswith(b"%PDF")


def test_bursty_results_count_unfinished_uploads(evaluate):
    results = evaluate(*SMALL, *BURSTY, "--policy", "olpc:p0=-200", "full_power")
    starved, plain = results["policies"]["olpc:p0=-200"], results["policies"]["full_power"]
    assert starved["unfinished"] == 1 and starved["se_finished"]["p50"] is None
    assert starved["queues_growing"] and "queues keep growing" in results["printed"]
    assert "cover less than 95%" in results["printed"]
    assert 0 < plain["unfinished"] < 1 and plain["se"]["p10"] < plain["se_finished"]["p10"]


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_jobs(evaluate, scores):
    run = (*SMALL, *BURSTY, "--policy", "random", "td_maxsum_qos", "fd_sc_maxmin:solver=fast")
    one, two = (scores(evaluate(*run, "--jobs", jobs, out=f"jobs{jobs}")) for jobs in (1, 2))
    assert one == two
    assert scores(evaluate(*run, "--seed", 1))["olpc"]["se"] != one["olpc"]["se"]


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_carries_on_to_the_same_result(
    evaluate, scores, start, wait_for, root, tmp_path, how
):
    run = ("--sites", 3, "--episodes", 40, "--policy", "td_maxsum_qos")

    def saved():
        return list(tmp_path.glob("out/episodes/*/[0-9]*.npz"))

    process = start(root / "evaluate.py", *run, "--jobs", 1, "--out", "out")
    wait_for(lambda: len(saved()) > 10)
    process.send_signal(how)
    assert process.wait() != 0 and "Traceback" not in process.stderr.read()
    damaged, *kept = saved()
    times = [path.stat().st_mtime_ns for path in kept]
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert len(kept) < 79
    assert scores(evaluate(*run)) == scores(evaluate(*run, out="whole"))
    assert [path.stat().st_mtime_ns for path in kept] == times


def test_a_folder_with_another_run_is_left_alone(evaluate, command, tmp_path):
    evaluate(*SMALL)
    before = (tmp_path / "out/results.json").read_bytes()
    code, printed = command("evaluate", *SMALL, "--seed", 1, "--out", "out")
    assert code == 2 and "seed is 0 there, not 1" in printed
    (tmp_path / "out/evaluation.json").unlink()
    assert command("evaluate", *SMALL, "--out", "out")[0] == 2
    assert (tmp_path / "out/results.json").read_bytes() == before
    with locked(tmp_path / "busy"):
        assert "another run is writing" in command("evaluate", *SMALL, "--out", "busy")[1]


def test_failed_solves_are_counted_and_do_not_end_the_run(evaluate, monkeypatch):
    monkeypatch.setattr(gp.InteriorPointSolver, "__call__", lambda *_: None)
    results = evaluate(*SMALL, "--policy", "td_maxmin")
    assert results["policies"]["td_maxmin"]["solver_failures"] == 4
    assert "4 solve(s) failed" in results["printed"]


def test_episodes_without_a_uav_give_empty_results(evaluate):
    results = evaluate(*SMALL, *BURSTY[:-1], "traffic.arrivals_per_cell_s=1e-6", "--policy", "olpc")
    assert results["policies"]["olpc"]["se"]["mean"] is None


def test_ecos_warns_before_a_run_of_hours_only(command, evaluate, tmp_path):
    pytest.importorskip("ecos", reason="ECOS is an extra on this system")
    (tmp_path / "file").touch()  # as the output folder, it stops the run after the warning
    assert (
        "core-hours" in command("evaluate", "--policy", "td_maxmin:solver=ecos", "--out", "file")[1]
    )
    results = evaluate(*SMALL[:3], 1, "--policy", "maxmin:solver=ecos", "maxmin")
    assert "core-hours" not in results["printed"]
    _, ecos, ours = (entry["min_se"] for entry in results["policies"].values())
    assert ecos == pytest.approx(ours, rel=1e-4)


def test_list_names_every_policy(command):
    code, printed = command("evaluate", "--list")
    assert code == 0 and all(name in printed for name in [*baselines.POLICIES, "pretrained:maxmin"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--policy td_maxsum", "did you mean 'td_maxsum_qos'"),
        ("--policy pretrained:best", "Accepted: bursty"),
        ("--policy runs/none", "no run folder"),
        ("--policy nowhere:Policy", "No module named 'nowhere'"),
        ("--policy agents.mine:Policy", "rename your folder"),
        ("--policy model.zip", "not a zip"),
        ("--episodes 0", "episodes=0"),
        ("--seed -1", "seed=-1"),
        ("--active-fraction 0", "leaves no UAV"),
        ("--objective fairness", "proportional_fair"),
        ("--drops test", "--gains FILE"),
        ("--shifted", "--task or --suite"),
        ("--policy expert", "add --task"),
        ("--policy runs/{task}", "add --task"),
        ("--policy runs/seed*", "matches no run"),
        ("--policy model.zip:stats=x", "Accepted: wrap, vecnormalize"),
        ("--task qso", "did you mean 'qos'"),
        ("--task qos --sites 3", "leave out --sites"),
        ("--task bursty --traffic full_buffer", "leave out --traffic"),
        ("--task qos --objective max_min", "leave out --objective"),
        ("--trace table.txt", ".csv"),
        ("--jobs 0", "--jobs 0"),
        ("--traffic heavy", "heavy"),
        ("--set uav.height=3", "did you mean 'height_m'"),
        ("--set height", "section.key=value"),
        ("--sites 9999", "512"),
        ("--sites none.csv", "none.csv"),
        ("--gains-unit db", "--gains FILE"),
        ("--reproduce burst", "did you mean 'bursty'"),
        ("--reproduce bursty --sites 3", "choose their own"),
        ("--video film.avi", ".gif, .mp4"),
        ("--record mine", "name, then version"),
        ("--export-gains g.bin", ".npy"),
        ("--export-gains g.csv --episodes 100", "4,000,000 cells"),
    ],
)
def test_bad_flags_get_a_message_before_any_episode(command, tmp_path, arguments, words):
    code, printed = command("evaluate", *arguments.split())
    assert code == 2 and words in printed and not list(tmp_path.rglob("*.npz"))


def test_a_users_own_policies_run(evaluate, tmp_path):
    (tmp_path / "my_policies.py").write_text(
        "import numpy as np\n"
        "def loud(observation): return np.ones((9, 4))\n"
        "class Loud:\n"
        "    env_options = {'action': 'wideband'}\n"
        "    def __init__(self, env): self.shape = env.action_space.shape\n"
        "    def predict(self, observation, deterministic): return np.ones(self.shape), None\n"
    )
    results = evaluate(*SMALL, "--policy", "full_power", "my_policies:loud", "my_policies:Loud")
    _, expected, *theirs = (entry["se"] for entry in results["policies"].values())
    assert theirs == [pytest.approx(expected)] * 2


@pytest.mark.slow
def test_a_package_that_hides_ours_is_named(tmp_path):
    (tmp_path / "baselines.py").touch()
    run = [sys.executable, "-c", "from uav_bench.cli.launch import evaluate; evaluate()"]
    done = subprocess.run(run, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "not uav-uplink's package" in done.stderr


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "h5", "csv", "xlsx"])
def test_exported_drops_read_back_to_the_same_rates(evaluate, suffix):
    run = ("--scenario", "small", "--policy", "fd_maxmin")
    modelled = evaluate(*run, "--episodes", 3, "--export-gains", f"drops.{suffix}")
    given = evaluate(*run, "--gains", f"drops.{suffix}", out="again")
    for spec, entry in modelled["policies"].items():
        assert given["policies"][spec]["se"] == entry["se"]


@pytest.mark.parametrize(
    ("flag", "name", "more", "words"),
    [
        ("--gains", "gains_cui_effectiveChannelGains_M4_K4.mat", [], "2,000 drop(s) of 4 links"),
        ("--gains", "gains_cui_pl_train_mean_N10.npy", [], "1 drop(s) of 10 links"),
        ("--sites", "sites_london_cell_towers.csv", [], "19 sites, 57 cells"),
        ("--sites", "sites_nsg_germany.csv", [], "carrier"),
        ("--sites", "sites_nsg_germany.csv", ["--carrier", "6300"], "Layout"),
    ],
)
def test_real_files_run(evaluate, shared, flag, name, more, words):
    results = evaluate(
        flag, shared(f"real-files/{name}"), *more, "--episodes", 2, "--policy", "maxmin"
    )
    assert words in results["printed"] and results["policies"]["maxmin"]["min_se"] > 0


def test_a_real_file_that_is_no_gain_matrix_is_refused_with_its_shape(command, shared):
    code, printed = command("evaluate", "--gains", shared("real-files/gains_sr_unrolling_data.csv"))
    assert code == 2 and "21" in printed


@pytest.mark.parametrize("traffic", [(), BURSTY], ids=["full_buffer", "bursty"])
def test_a_recorded_dataset_loads_and_replays(evaluate, command, monkeypatch, tmp_path, traffic):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))
    evaluate("--episodes", 2, *traffic, "--policy", "td_fair", "--record", "uav/fair-v0")
    dataset = minari.load_dataset("uav/fair-v0")
    env, raw_bytes = dataset.recover_environment(), 0
    assert isinstance(env, gym.Env) and dataset.total_episodes == 2
    for episode, facts in zip(dataset, dataset.storage.get_episode_metadata(range(2)), strict=True):
        env.reset(seed=int(facts["seed"]))
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
        raw_bytes += episode.observations["gain"].nbytes
    assert next(tmp_path.glob("data/**/*.hdf5")).stat().st_size < raw_bytes / 2
    assert "exists" in command("evaluate", "--record", "uav/fair-v0")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["film.gif", "film.mp4"])
def test_a_video_shows_olpc_beside_the_policy(evaluate, tmp_path, name):
    evaluate(*SMALL, "--video", name)
    frames = list(imageio.imiter(tmp_path / name))
    assert len(frames) == 4 and frames[0].shape[:2] == (720, 1120)
    assert not np.array_equal(frames[-1][:, :560], frames[-1][:, 560:])


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_dies(
    evaluate, scores, start, wait_for, root, tmp_path
):
    from distributed import Client, LocalCluster

    run = ("--sites", 3, "--episodes", 40)
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        address = cluster.scheduler_address
        flags = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
            "--nthreads",
            1,
        ]
        workers = [
            start(
                "-m", "distributed.cli.dask_worker", address, *flags, "--local-directory", tmp_path
            )
            for _ in range(2)
        ]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        process = start(root / "evaluate.py", *run, "--cluster", address, "--out", "remote")
        wait_for(lambda: len(list(tmp_path.glob("remote/episodes/*/*.npz"))) > 6)
        workers[0].kill()
        assert not (tmp_path / "remote/results.json").exists()
        assert process.wait(240) == 0
    assert scores(json.loads((tmp_path / "remote/results.json").read_text())) == scores(
        evaluate(*run)
    )
