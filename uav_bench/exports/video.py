"""A film of one episode: the simplest reference beside a policy, on the same network."""

import io
import subprocess
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from uav_bench.core.captions import shown_names
from uav_bench.core.evaluation import EpisodeRunner, Evaluation
from uav_bench.core.missions import PLANNER, MissionEvaluation
from uav_bench.exports.missions import film_frames
from uav_bench.exports.replay import Replay
from uav_env.arrays import Array
from uav_env.errors import InputError, check_choice, import_extra
from uav_env.files import atomic_write
from uav_env.rendering import Viewer

MAX_FRAMES, FRAMES_PER_S = 60, 5
PALETTE_FRAMES = 4  # from which a GIF's colours are chosen
STAMP = "uav-uplink film format=1"


def check(path: Path) -> None:
    check_choice("type of video", path.suffix.lower(), (".gif", ".mp4"))
    if path.suffix.lower() == ".mp4":
        import_extra("imageio_ffmpeg", "video")


def is_film(path: Path) -> bool:
    with path.open("rb") as file:
        return STAMP.encode() in file.read(1 << 16)


def film(evaluation: Evaluation, runners: dict[str, EpisodeRunner], path: Path) -> str:
    if isinstance(evaluation, MissionEvaluation):
        pair = evaluation.baseline, [*evaluation.asked_runs, PLANNER][0]
        frames = list(film_frames(evaluation, {name: runners[name] for name in pair}, MAX_FRAMES))
    else:
        names = dict.fromkeys([evaluation.baseline, *evaluation.asked_runs[:1]])
        sides = zip(*(_frames(evaluation, name, runners[name]) for name in names), strict=True)
        frames = [np.hstack(pair) for pair in islice(sides, MAX_FRAMES)]
    with atomic_write(path) as temporary:
        if path.suffix.lower() == ".gif":
            temporary.write_bytes(_gif(frames))
        elif failure := _write_mp4(frames, temporary):
            raise InputError(f"{path}: cannot be written: ffmpeg: {failure}")
    return f"Wrote {len(frames)} frames to {path}"


def _gif(frames: list[Array]) -> bytes:
    """With one palette for all the frames, each stores only the pixels that have changed."""
    samples = np.vstack(frames[:: max(len(frames) // PALETTE_FRAMES, 1)])
    # The 256th colour marks a pixel as unchanged. Without k-means, greys would be tinted.
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *others = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    content, timing = io.BytesIO(), {"duration": 1000 / FRAMES_PER_S, "loop": 0}
    first.save(content, "GIF", save_all=True, append_images=others, comment=STAMP, **timing)
    return content.getvalue()


def _write_mp4(frames: list[Array], path: Path) -> str:
    """Return what went wrong, if anything. imageio's own writer ignores how ffmpeg ends."""
    height, width, _ = frames[0].shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {FRAMES_PER_S} -i -"
    even = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2"
    options = f"-y -v error -xerror {source} {even} -pix_fmt yuv420p -movflags +faststart"
    ffmpeg = import_extra("imageio_ffmpeg", "video").get_ffmpeg_exe()
    command = [ffmpeg, *options.split(), "-metadata", f"comment={STAMP}", str(path.absolute())]
    done = subprocess.run(command, input=b"".join(map(bytes, frames)), capture_output=True)
    said = done.stderr.decode(errors="replace").strip().splitlines()
    return said[0] if said else f"exit status {done.returncode}" * bool(done.returncode)


def _frames(evaluation: Evaluation, name: str, runner: EpisodeRunner) -> Iterator[Array]:
    """Yield every TTI of a short episode, or a late TTI of some intervals of a long one."""
    replay = Replay(runner, evaluation.networks)
    env, setup = replay.env, replay.env.setup
    viewer, ttis = Viewer(setup, title=shown_names(evaluation.captions)[name]), setup.actions.ttis
    every = 1 if setup.intervals * ttis <= MAX_FRAMES else ttis * -(-setup.intervals // MAX_FRAMES)
    for played, _ in enumerate(replay.ttis(evaluation.seeds[0], 0), start=1):
        if (played + 1) % every == 0:
            yield viewer.draw(env.simulation, env.last_step)
