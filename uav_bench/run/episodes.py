"""Playing an evaluation's episodes, with a progress bar."""

from collections import Counter
from collections.abc import Generator
from contextlib import closing

from uav_bench import terminal
from uav_bench.core.evaluation import EpisodeRunner, Evaluation, Job
from uav_bench.core.results import Episode
from uav_bench.run.forecast import Forecast
from uav_bench.run.workers import Workers


def play_episodes(
    evaluation: Evaluation,
    runners: dict[str, EpisodeRunner],
    jobs: list[Job],
    workers: Workers,
    label: str | None,
) -> Generator[tuple[str, int, Episode], None, None]:
    """Yield the policy's key, the episode's index and the episode, as each job finishes."""
    keys = {name: policy.key for name, policy in evaluation.policies.items()}
    by_key = {key: runners[name] for name, key in keys.items()}
    waiting = Counter(job.policy.key for job in jobs)
    forecast = Forecast([(by_key[key], count) for key, count in waiting.items()], workers.count)
    with (
        terminal.progress_bar(workers.show_progress) as bar,
        closing(workers.play(jobs, by_key)) as finished,
    ):
        total = evaluation.episodes * len(by_key)
        progress = bar.add_task(label or "episodes", total=total, completed=total - len(jobs))
        for key, index, result in finished:
            if isinstance(result, Exception):
                for name in (name for name in keys if keys[name] == key):
                    with evaluation.naming_failures(name):
                        raise result
            else:
                yield key, index, result
            bar.advance(progress)
            forecast.advance()
