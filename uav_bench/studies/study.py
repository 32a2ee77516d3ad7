"""What a study is given, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from uav_bench.core.evaluation import Request
from uav_bench.core.results import Results
from uav_bench.report.page import Report
from uav_bench.run.workers import Workers
from uav_bench.scoring import Output, score

BRIEF = {"traffic": {"duration_s": 2.0, "warm_up_s": 0.6}}  # bursty episodes of a quick pass


class Claim(NamedTuple):
    """Something that the paper's text says, put to a test."""

    claim: str
    held: bool
    evidence: str


@dataclass
class Findings(Report):
    """A study's report, with the claims that it tested and the data behind it."""

    claims: list[Claim] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)  # for findings.json
    results: dict[str, Results] = field(default_factory=dict)  # by subfolder


@dataclass(frozen=True)
class StudyRun:
    """The settings with which studies are run. The studies of one folder share their episodes."""

    folder: Path
    workers: Workers
    seed: int
    quick: bool
    episodes: int | None = None  # replaces every study's own number
    track: str = "central"  # of the leaderboard

    def count(self, full: int, quick: int) -> int:
        """Return how many episodes to play: the number for a full pass, or for a quick one."""
        return (quick if self.quick else full) if self.episodes is None else self.episodes

    def evaluate(
        self, label: str, policies: list[str], episodes: int, versus: str | None = None, **env: Any
    ) -> Results:
        request = Request(policies, env, episodes, self.seed, versus)
        return score(request, self.workers, Output(self.folder, part=label))

    def bursty(self, policies: list[str], versus: str | None = None, **env: Any) -> Results:
        env |= {"traffic": "bursty", "scenario": BRIEF if self.quick else {}}
        return self.evaluate("bursty", policies, self.count(6, 2), versus, **env)
