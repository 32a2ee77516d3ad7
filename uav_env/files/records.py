"""The former path of `uav_env.files.stored`."""

from uav_env.files.stored import first_difference, plain, read_record, versions, write_record

__all__ = ["first_difference", "plain", "read_record", "versions", "write_record"]
