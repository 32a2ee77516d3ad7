"""The base of every group of settings: frozen, closed to unknown keys, and clear about faults."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from uav_env.errors import InputError, unknown


class Settings(BaseModel):
    """Validated values. A bad one raises `InputError` with its name, its value and the rule."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_describe(error)) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, dict):
            for key in values:
                if key not in cls.model_fields:
                    raise unknown("option", key, cls.model_fields)
        return values

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        """Otherwise `p_max_dbm = false` would be 0 dBm."""
        result = validate(value)
        if _holds_boolean(value) and not _holds_boolean(result):
            raise ValueError(f"{value!r} is not a number")
        return result


def _holds_boolean(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, bool | np.bool_) for item in items)


def _describe(error: ValidationError) -> str:
    fault = error.errors()[0]
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"{name}: {cause}" if name else cause
    return f"{name}={fault['input']!r}: {fault['msg'].replace('Input should', 'must')}"
