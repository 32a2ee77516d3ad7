"""An evaluation from its checks to its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uav_bench import terminal
from uav_bench.evaluation import Evaluation
from uav_bench.exports import Exports
from uav_bench.folders import EPISODES, RESULT_FILES, claim, finish, locked
from uav_bench.results import Results
from uav_bench.workers import Workers


@contextmanager
def held(
    folder: Path | None, identity: dict[str, Any], outputs: tuple[str, ...] = RESULT_FILES
) -> Iterator[Path | None]:
    """Hold a run's folder, if it has one, until it has finished. Yield where episodes are saved."""
    if folder is None:
        yield None
        return
    with locked(folder):
        claim(folder, identity, outputs)
        yield folder / EPISODES
        finish(folder)


def run(
    evaluation: Evaluation,
    folder: Path | None,
    workers: Workers,
    exports: Exports,
    said: Sequence[str] = (),
) -> Results:
    """Play and store an evaluation. It is printed if the workers show their progress.

    `said` holds notes for the report that the user has already seen.
    """
    evaluation.notes[:0] = said
    say = terminal.say if workers.show_progress else lambda _: None
    evaluation.networks.check_has_uavs()
    exports.check(evaluation, folder)
    evaluation.compile(workers)
    evaluation.check()
    exports.check(evaluation, folder)  # making the policies has shown which files they read
    with held(folder, evaluation.identity) as store:
        results = Results(evaluation, evaluation.play(store, workers))
        if workers.show_progress or folder is not None:
            report = results.report()
        if workers.show_progress:
            report.show(said)
        if folder is not None:
            results.write(folder)
            report.write(folder)
            say(f"Wrote results.json, cdf.png, report.html and more to {folder}")
        for words in exports.write(results):
            say(words)
    return results
