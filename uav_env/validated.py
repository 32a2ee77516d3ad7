"""The base of every group of settings: frozen, closed to unknown keys, and clear about faults."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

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


def _describe(error: ValidationError) -> str:
    fault = error.errors()[0]
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"{name}: {cause}" if name else cause
    return f"{name}={fault['input']!r}: {fault['msg'].replace('Input should', 'must')}"
