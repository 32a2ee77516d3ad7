"""What a reader has to say about a file that it did read."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path


class FileWarning(UserWarning):
    """A file was read on a guess that may well be wrong. The same words are among its notes."""


@dataclass
class Remarks:
    """Notes say what was read and assumed. Doubts are the notes that nobody should miss."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def doubt(self, sentence: str) -> None:
        self.notes.append(f"Warning: {sentence}")
        self.doubts.append(sentence)

    def warn(self, path: Path) -> None:
        """Issue the doubts, since `gym.make` prints no notes."""
        for sentence in self.doubts:
            warnings.warn(f"{path}: {sentence}", FileWarning, stacklevel=3)
