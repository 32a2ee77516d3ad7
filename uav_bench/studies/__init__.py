"""The paper's experiments (`--reproduce`), and studies beyond it (`--study`)."""

from collections.abc import Callable
from importlib import metadata
from typing import Any

from uav_bench import terminal
from uav_bench.core.csv_files import write_csv
from uav_bench.report.results import write_data
from uav_bench.report.tables import Table
from uav_bench.storage.folders import claim, locked
from uav_bench.studies import (
    bursty,
    calibration,
    coexistence,
    example,
    full_buffer,
    knowledge,
    leaderboard,
    link,
    radio,
    robustness,
    sensitivity,
    transfer,
)
from uav_bench.studies.study import Findings, StudyRun
from uav_env.errors import check_choice
from uav_env.files.stored import write_record
from uav_env.seeds import episode_seed

FORMAT = 1
Study = Callable[[StudyRun], Findings]
PAPER: dict[str, Study] = {
    "antennas": radio.antennas,
    "channel": radio.channel,
    "example": example.example,
    "full_buffer": full_buffer.full_buffer,
    "two_uavs": full_buffer.two_uavs,
    "bursty": bursty.bursty,
    "clustered": bursty.clustered,
}
STUDIES: dict[str, Study] = {
    "calibration": calibration.calibration,
    "coexistence": coexistence.coexistence,
    "knowledge": knowledge.knowledge,
    "leaderboard": leaderboard.leaderboard,
    "link": link.link,
    "robustness": robustness.robustness,
    "sensitivity": sensitivity.sensitivity,
    "transfer": transfer.transfer,
}


def chosen(experiment: str | None, study: str | None, track: str = "central") -> dict[str, Study]:
    picked: dict[str, Study] = {}
    if experiment is not None:
        check_choice("experiment", experiment, [*PAPER, "all"])
        picked |= PAPER if experiment == "all" else {experiment: PAPER[experiment]}
    if study is not None:
        check_choice("study", study, STUDIES)
        name = leaderboard.folder_name(track) if study == "leaderboard" else study
        picked[name] = STUDIES[study]
    return picked


def run(studies: dict[str, Study], study: StudyRun) -> None:
    """Run each study into a folder of its name."""
    episode_seed("test", study.seed, 0)
    identity = {
        "seed": study.seed,
        "quick": study.quick,
        "episodes": study.episodes,
        "release": metadata.version("uav-uplink"),
    }
    with locked(study.folder):
        claim(study.folder, identity, outputs=list(studies))
        for name, function in studies.items():
            terminal.say(f"\n== {name} ==")
            _publish(function(study), study, name, identity)


def _publish(findings: Findings, study: StudyRun, name: str, identity: dict[str, Any]) -> None:
    folder = study.folder / name
    if findings.claims:
        header = ["claim", "result", "evidence"]
        rows = [[c.claim, "held" if c.held else "not held", c.evidence] for c in findings.claims]
        findings.tables.append(Table("The paper's claims", header, rows, text=True))
        write_csv(folder / "claims.csv", header, rows)
    findings.config = dict(identity)
    for subfolder, results in findings.results.items():
        write_data(results, folder / subfolder)
        findings.config[subfolder or name] = results.config
    findings.show()
    findings.write(folder)
    claims = [each._asdict() for each in findings.claims]
    write_record(folder / "findings.json", FORMAT, {"claims": claims, "values": findings.values})
    terminal.say(f"Wrote {folder / 'report.html'}")
