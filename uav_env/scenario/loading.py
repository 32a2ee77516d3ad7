"""From a preset's name, a TOML file or a dict to a `Scenario`."""

import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from uav_env.errors import InputError, check_choice, unknown
from uav_env.scenario.parameters import Scenario
from uav_env.scenario.presets import PRESETS

FORMAT = 1
MAX_FILE_BYTES = 1 << 20


def load_scenario(source: Scenario | dict[str, Any] | str | Path = "paper") -> Scenario:
    """Return the scenario named by a preset, a TOML file, or a dict laid out like such a file."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, dict):
        return _from_sections(source)
    if not isinstance(source, str | Path):
        raise InputError(f"scenario={source!r} must be a preset, a TOML file, a dict or a Scenario")
    if str(source).lower() in PRESETS:
        return _from_sections({"preset": str(source).lower()})
    path = Path(source)
    if not path.suffix and not path.is_file():
        raise unknown("scenario", str(source), PRESETS)
    try:
        return _from_sections(_lower_case(tomllib.loads(_read_text(path))))
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _from_sections(sections: dict[str, Any]) -> Scenario:
    changes = dict(sections)
    if (version := changes.pop("format", FORMAT)) not in (FORMAT, str(FORMAT)):
        raise InputError(f"format {version!r} is not one that this release reads: {FORMAT}")
    preset = changes.pop("preset", "paper")
    check_choice("preset", preset, PRESETS)
    return Scenario().updated(PRESETS[preset]).updated(changes)


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"a scenario file may hold at most {MAX_FILE_BYTES:,} bytes")
    if not (data := path.read_bytes()):
        raise InputError("the file is empty")
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = data.decode("utf-16")
    else:
        # Keys and values are ASCII, so a legacy code page can only garble comments.
        text = data.decode("utf-8-sig", errors="replace")
    return "\n".join(unicodedata.normalize("NFKC", text).splitlines()) + "\n"


def _lower_case(value: Any) -> Any:
    if not isinstance(value, dict):
        return value.lower() if isinstance(value, str) else value
    lowered = {key.lower(): _lower_case(item) for key, item in value.items()}
    if len(lowered) < len(value):
        raise InputError(f"two of these keys differ only in letter case: {', '.join(value)}")
    return lowered
