"""Writes that leave either the old file or the whole new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uav_env.errors import InputError


class WriteError(InputError, OSError):
    """A file could not be written, as on a full disk. An older file of that name is whole."""


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with its suffix, that replaces it when the block ends.

    Missing folders are created. If the block fails, `path` is left as it was.
    """
    target = Path(path)
    temporary = target.with_name(f".{target.stem[:50]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except WriteError:
        raise
    except OSError as error:
        failure = WriteError(f"{target}: cannot be written: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from error
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            temporary.unlink()
