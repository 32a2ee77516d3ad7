"""Scoring, from a request to its report. The stages do not know each other; their order is here."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from uav_bench import terminal
from uav_bench.core.evaluation import Evaluation, Request
from uav_bench.core.results import Results
from uav_bench.exports import Exports
from uav_bench.policies.fit import check_fit
from uav_bench.policies.loading import load_policies
from uav_bench.report.results import write_report
from uav_bench.run.episodes import play_episodes
from uav_bench.run.workers import Workers
from uav_bench.stats.results import work_out_results
from uav_bench.storage import folders
from uav_bench.storage.episodes import EpisodeStore


@dataclass(frozen=True)
class Output:
    """Where an evaluation's files go. By default it writes none."""

    folder: Path | None = None
    name: str | None = None  # without a folder, make one under results/ that starts with this
    exports: Exports = Exports()  # noqa: RUF009
    said: Sequence[str] = ()  # notes for the report that the user has already seen
    part: str | None = None
    """Its label, if it is one part of a suite or study. That holds the folder, and reports."""


def score(request: Request | Evaluation, workers: Workers, output: Output) -> Results:
    """Take the policies through the six stages, once each."""
    # 1. Load the policies. A suite has done so already, for all of its tasks at once.
    evaluation = load_policies(request) if isinstance(request, Request) else request
    evaluation.notes[:0] = output.said
    folder = output.folder or folders.named_for(output.name, evaluation.identity)
    output.exports.check(evaluation, folder, folders.OWN_FILES)

    # 2. Check that they fit the env.
    workers.compile_ahead(list(evaluation.policies.values()))
    runners = check_fit(evaluation)

    with folders.held(None if output.part else folder, evaluation.identity):
        # 3. Play the episodes that are not saved yet, and 4. store each as it finishes.
        store = EpisodeStore(evaluation, folder and folder / folders.EPISODES)
        episodes = play_episodes(evaluation, runners, store.waiting(), workers, output.part)
        with closing(episodes):
            for key, index, episode in episodes:
                store.add(key, index, episode)

        # 5. Work out the statistics.
        results = work_out_results(evaluation, store.played())

        # 6. Write the report, and any exports.
        if not output.part:
            write_report(results, folder, workers.show_progress, output.said)
        for words in output.exports.write(results, runners, folder):
            if workers.show_progress:
                terminal.say(words)
    return results
