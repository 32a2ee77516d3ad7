"""Output folders. One run writes to a folder at a time, and replaces only its own files.

A manifest in the folder says which run it belongs to, and which files that run wrote.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from uav_bench.core.digests import digest, file_digest
from uav_bench.storage.episodes import discard_episodes
from uav_env import InputError, load_scenario
from uav_env.files.stored import first_difference, plain, read_record, write_record

FORMAT = 1
MANIFEST, EPISODES = "evaluation.json", "episodes"
REPORT_FILES = ("report.html", "table.csv", "table.md", "table.tex")
_FIGURES = ("cdf.png", "cdf.pdf", "intervals.png", "intervals.pdf")
RESULT_FILES = ("results.json", "samples.csv", *_FIGURES, *REPORT_FILES)
OWN_FILES = (*RESULT_FILES, MANIFEST, EPISODES)
_OTHER_RUNS = ("run.json", "results.json", "suite.json")


def named_for(name: str | None, identity: dict[str, Any]) -> Path | None:
    """Return the default folder of a run, which the same command finds again."""
    return Path("results", f"{name}-{digest(identity)[:8]}") if name else None


@contextmanager
def held(
    folder: Path | None, identity: dict[str, Any], outputs: Sequence[str] = RESULT_FILES
) -> Iterator[None]:
    """Lock and claim a run's folder, if it has one. When the block ends, note what it wrote."""
    if folder is None:
        yield
        return
    with locked(folder):
        record = claim(folder, identity, outputs)
        yield
        written = _digests(folder, record["outputs"])
        write_record(folder / MANIFEST, FORMAT, record | {"written": written})


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder. The system frees the lock if the process is killed."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output must be a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    try:
        yield
    finally:
        lock.release()


def claim(folder: Path, identity: dict[str, Any], outputs: Sequence[str]) -> dict[str, Any]:
    """Mark a folder as this run's, unless its `outputs` would replace another run's or a user's.

    The episodes of a run that has finished are discarded: they serve only to finish it.
    """
    manifest: dict[str, Any] = {"outputs": []}
    if (folder / MANIFEST).exists():
        manifest = read_record(folder / MANIFEST, FORMAT)
        if difference := first_difference(_comparable(manifest.get("run")), _comparable(identity)):
            raise InputError(f"{folder} holds a different run ({difference}): choose another --out")
    elif other := next((name for name in _OTHER_RUNS if (folder / name).exists()), None):
        raise InputError(f"{folder} holds a different run (it has a {other}): choose another --out")
    ours, written = manifest.get("outputs", outputs), manifest.get("written", {})
    foreign = [name for name in outputs if name not in ours and (folder / name).exists()]
    edited = [
        name for name, now in _digests(folder, outputs).items() if written.get(name, now) != now
    ]
    if theirs := foreign + edited:
        raise InputError(
            f"{folder / theirs[0]} exists, and is not as this command wrote it: move it, or choose "
            "another --out"
        )
    if "written" in manifest:
        discard_episodes(folder / EPISODES)
    record = {"run": identity, "outputs": sorted({*ours, *outputs})}
    write_record(folder / MANIFEST, FORMAT, record)
    return record


def _digests(folder: Path, outputs: Sequence[str]) -> dict[str, str]:
    paths = [path for name in outputs for path in (folder / name, *(folder / name).glob("*"))]
    return {p.relative_to(folder).as_posix(): file_digest(p) for p in paths if p.is_file()}


def _comparable(identity: Any) -> Any:
    """Leave out the release, and fill in any scenario keys that an earlier release lacked."""
    if not isinstance(identity, dict):
        return identity
    identity = {"track": "central"} | plain(identity) | {"release": None}
    with suppress(KeyError, TypeError, InputError):
        scenario = load_scenario(identity["env"]["scenario"]).model_dump()
        identity["env"]["scenario"] = plain(scenario)
    return identity
