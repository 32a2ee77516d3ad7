import json

import numpy as np
import pytest

from baselines.policies import paper_tuning
from uav_bench.report import page
from uav_bench.studies import (
    PAPER,
    STUDIES,
    StudyRun,
    calibration,
    coexistence,
    jumps,
    link,
    published,
)
from uav_env import InputError, load_scenario

BRIEF = {"duration_s": 0.06, "warm_up_s": 0, "upload_bits": 2e4, "arrivals_per_cell_s": 50}


@pytest.fixture
def study(command, monkeypatch, tmp_path):
    """Run a study on one site and a short clock: this tests its plumbing, not its figures."""
    evaluate = StudyRun.evaluate

    def small(*arguments, scenario=None, **env):
        scenario = load_scenario(scenario or {})
        intervals = min(scenario.traffic.full_buffer_intervals, 2)
        changes = {"traffic": BRIEF | {"full_buffer_intervals": intervals}}
        changes["layout"] = {"wrap_around": False}
        return evaluate(
            *arguments, scenario=scenario.updated(changes).model_dump(), **env | {"sites": 1}
        )

    def save_small(figure, folder, name):
        folder.mkdir(exist_ok=True)
        figure.savefig(folder / f"{name}.png", dpi=20)

    monkeypatch.setattr(StudyRun, "evaluate", small)
    monkeypatch.setattr(page, "save_figure", save_small)
    monkeypatch.setattr(paper_tuning, "DROPS", 3)

    def run(name):
        flag = "--reproduce" if name in PAPER else "--study"
        code, printed = command(
            "evaluate", flag, name, "--episodes", 1, "--jobs", 1, "--out", "out"
        )
        assert code == 0, printed
        folder = tmp_path / "out" / name
        findings = json.loads((folder / "findings.json").read_text())
        assert bool(findings["claims"]) == (name in PAPER) == ("held" in printed)
        assert "<table" in (folder / "report.html").read_text()
        return findings["values"], folder

    return run


def test_the_published_gains_are_the_papers(shared):
    tables = json.loads(shared("paper/tables.json").read_text())
    for traffic, rows in published.GAINS.items():
        assert rows == {spec: tuple(row.values()) for spec, row in tables[traffic].items()}


TESTED_APART = ("knowledge", "leaderboard", "full_buffer", "calibration", "coexistence", "link")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAPER | STUDIES if name not in TESTED_APART])
def test_each_study_writes_its_findings(study, name):
    study(name)


@pytest.mark.slow
def test_the_error_against_the_paper_is_the_mean_over_its_table(study):
    values, folder = study("full_buffer")
    ours = json.loads((folder / "results.json").read_text())["policies"]
    errors = [
        abs((100 + ours[spec]["gain_vs_olpc"][key]) / (100 + theirs) - 1)
        for spec, row in published.GAINS["full_buffer"].items()
        for key, theirs in zip(("p10", "p20", "p50"), row[:3], strict=True)
        if theirs != -100
    ]
    assert len(errors) == 19
    assert values["mean_error"] == pytest.approx(sum(errors) / 19)


@pytest.mark.parametrize("case", calibration.CASES)
def test_our_drops_match_the_calibration_curves(reference, case):
    stored = reference("tr38901_calibration")
    ours = calibration.sample(calibration.CASES[case], drops=400, seed=0)
    for curve, tolerance_db in [("coupling_loss_db", 2), ("sir_db", 1)]:
        levels = np.percentile(ours[curve], stored["percentiles"])
        assert levels == pytest.approx(stored["cases"][case]["curves"][curve], abs=tolerance_db)


def test_calibration_draws_our_curves_alone_without_the_reference(study, monkeypatch):
    monkeypatch.setattr(calibration, "REFERENCE", calibration.REFERENCE.with_name("absent.json"))
    values, folder = study("calibration")
    assert "error_db" not in values and "only our curves" in (folder / "report.html").read_text()


def test_calibration_gives_its_distance_from_the_reference(study, reference):
    curves = reference("tr38901_calibration")["cases"]["UMi-6GHz"]["curves"]
    values, _ = study("calibration")
    ours, error = (values[key]["UMi-6GHz"]["sir_db"] for key in ("ours", "error_db"))
    assert np.subtract(ours, error) == pytest.approx(curves["sir_db"][::9])


@pytest.mark.parametrize("text", ["", "[]", '{"cases": {}}'])
def test_a_damaged_reference_is_refused(monkeypatch, tmp_path, text):
    (tmp_path / "curves.json").write_text(text)
    monkeypatch.setattr(calibration, "REFERENCE", tmp_path / "curves.json")
    with pytest.raises(InputError, match="does not hold the calibration curves"):
        calibration.read_reference()


@pytest.mark.slow
def test_coexistence_finds_that_quieter_uavs_cost_the_ground_less(study):
    values, _ = study("coexistence")
    costs, rates = zip(*(values["policies"][spec] for spec in coexistence.OLPC), strict=True)
    assert (np.diff(costs) < 0).all() and (np.diff(rates) < 0).all()
    assert all(cost < float(budget) + 0.01 for budget, (cost, _) in values["budgets"].items())


@pytest.mark.slow
def test_link_finds_less_than_shannon_and_that_jumps_cost_an_outer_loop(study, monkeypatch):
    monkeypatch.setattr(link, "INTERVALS", 4)
    values, _ = study("link")
    for spec, shannon in values["full_buffer-shannon"].items():
        assert 0 < values["full_buffer-ideal"][spec]["mean"] < shannon["mean"]
    ideal, outer = values["probes"].values()
    steady, among_jumps = (outer[case] / ideal[case] for case in list(jumps.CASES)[:2])
    assert steady > 0.8 > among_jumps
