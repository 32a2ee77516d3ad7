"""A policy, together with the way in which it saw and acted during training."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, get_args

from uav_env.actions import ActionMode
from uav_env.errors import InputError, check_choice, check_whole

MODES: dict[str, tuple[Any, ...]] = {
    "action": get_args(ActionMode),
    "step": ("tti", "interval"),
    "observe": ("wideband", "segments"),
    "flat": (False, True),
}
"""The options of the env that each policy may choose. The first value of each is the default."""

APPROACHES = OPTIMIZER, MODEL_AWARE, BLACK_BOX = "optimizer", "model-aware", "black box"


@dataclass(frozen=True)
class Entry:
    """A policy, with the wrappers and the env options that it had in training.

    `action`, `step`, `observe`, `flat` and `sub_bands` are options of the env. By default they come
    from the model's `env_options`, or are worked out from its spaces.

    Args:
        model: A spec, the path of a zip, an object with `predict`, a torch module or a function.
            On a per-cell track, a list of these gives one to each cell.
        wrap: A function that takes the env and returns it wrapped as in training, or its name as
            "module:function". It may return a `VecEnv` of that one env, such as
            `VecFrameStack(DummyVecEnv([lambda: env]), 4)`.
        vecnormalize: The `VecNormalize` of training, or the file that its `save` wrote.
        action: "segments", "wideband", "block" or "schedule".
        step: "tti" or "interval".
        observe: "wideband" or "segments".
        flat: Whether the observation and the action are flat vectors.
        sub_bands: On a per-cell track, how many powers it sets for each UAV.
        label: Its name in tables and figures.
        approach: What a leaderboard says that it is: "optimizer", "model-aware" (its network or
            loss knows the SINR formula) or "black box" (it learns from observations and rewards).
    """

    model: Any
    wrap: Callable[[Any], Any] | str | None = None
    vecnormalize: Any = None
    action: str | None = None
    step: str | None = None
    observe: str | None = None
    flat: bool | None = None
    sub_bands: int | None = None
    label: str | None = None
    approach: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.modes.items():
            if name != "flat":
                check_choice(name, value, MODES[name])
            elif not isinstance(value, bool):
                raise InputError(f"flat={value!r} must be true or false")
        if not (self.wrap is None or isinstance(self.wrap, str) or callable(self.wrap)):
            raise InputError(f"wrap={self.wrap!r} must be a function from env to wrapped env")
        if self.sub_bands is not None:
            check_whole("sub_bands", self.sub_bands)
        if not (self.label is None or (isinstance(self.label, str) and self.label.strip())):
            raise InputError(f"label={self.label!r} must be a text that is not empty")
        if self.approach is not None:
            spelt = {_letters(each): each for each in APPROACHES}  # black_box needs no quotes
            approach = spelt.get(_letters(str(self.approach)), self.approach)
            check_choice("approach", approach, APPROACHES)
            object.__setattr__(self, "approach", approach)

    @property
    def modes(self) -> dict[str, Any]:
        """The env options that this entry states."""
        return {name: value for name in MODES if (value := getattr(self, name)) is not None}

    def without_caption(self) -> "Entry":
        """Return the entry without the fields that change nothing in how it plays."""
        return replace(self, label=None, approach=None)


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.lower()))
