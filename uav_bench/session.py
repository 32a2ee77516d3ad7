"""Playing episodes: those that are saved and still hold are kept, and the rest are handed out."""

import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing

import numpy as np

from uav_bench import forecast, terminal
from uav_bench.contenders.player import Player
from uav_bench.digests import changed_files
from uav_bench.episode_store import Episode, EpisodeStore
from uav_bench.workers import Job, Workers, play


class Session:
    """`jobs` holds one job of each policy, and `stores` where its episodes are saved, by key."""

    def __init__(
        self,
        jobs: dict[str, Job],
        stores: dict[str, EpisodeStore],
        seeds: list[int],
        player: Callable[[Job], Player],
    ) -> None:
        self._jobs, self._stores, self._seeds, self._player = jobs, stores, seeds, player
        self.episodes = {key: self._saved(key) for key in jobs}

    def play(self, workers: Workers, label: str) -> Generator[tuple[str, Exception], None, None]:
        """Fill `episodes`. Yield the key and the error of each job that fails."""
        warned = _warn_if_long(self._trial_seconds() / workers.count)
        jobs = [
            self._job(key, index)
            for index in range(len(self._seeds))  # in turn, so that the pace holds from the start
            for key, done in self.episodes.items()
            if index not in done
        ]
        total = len(self._seeds) * len(self._jobs)
        pace = forecast.Pace(len(jobs), len({job.key for job in jobs}))
        with (
            terminal.progress_bar(workers.show_progress) as bar,
            closing(workers.run(jobs, self._player)) as results,
        ):
            counter = bar.add_task(label, total=total, completed=total - len(jobs))
            for key, index, result in results:
                if isinstance(result, Exception):
                    yield key, result
                else:
                    self.episodes[key][index] = result
                    if key in self._stores:
                        self._stores[key].save(key, index, result)
                bar.advance(counter)
                warned = warned or _warn_if_long(pace.advance())

    def changed_inputs(self) -> list[str]:
        """Return the files that users' code has read, and that have changed since."""
        return _changed(each for done in self.episodes.values() for each in done.values())

    def _job(self, key: str, index: int) -> Job:
        return self._jobs[key]._replace(episode=index, seed=self._seeds[index])

    def _saved(self, key: str) -> dict[int, Episode]:
        if key not in self._stores:
            return {}
        saved = self._stores[key].load(key, len(self._seeds))
        if saved and self._jobs[key].contender.foreign and not self._still_holds(key, saved):
            self._stores[key].discard(key)
            return {}
        return saved

    def _still_holds(self, key: str, saved: dict[int, Episode]) -> bool:
        """Compiled code reads files unseen, so a saved episode is also played again as proof."""
        if _changed(saved.values()):
            return False
        index, (then, _) = next(iter(saved.items()))
        now = play(self._job(key, index), self._player).result
        return isinstance(now, Episode) and np.array_equal(now.played.se, then.se)

    def _trial_seconds(self) -> float:
        """Return how long one core would take, if the run is large enough to ask."""
        waiting = {key: len(self._seeds) - len(done) for key, done in self.episodes.items()}
        setup = next(iter(self._jobs.values())).networks.setup
        if not forecast.is_large(setup, sum(waiting.values())):
            return 0.0
        return sum(
            count * forecast.episode_seconds(self._player(self._jobs[key]))
            for key, count in waiting.items()
            if count
        )


def _changed(episodes: Iterable[Episode]) -> list[str]:
    versions = {pair for each in episodes for pair in each.inputs.items()}
    return sorted({path for path, digest in versions if changed_files({path: digest})})


def _warn_if_long(seconds: float) -> bool:
    if warning := forecast.long_run_warning(seconds):
        warnings.warn(warning, stacklevel=3)
    return bool(warning)
