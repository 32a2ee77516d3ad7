"""What `trace=True` adds to a step's info."""

import numpy as np

from uav_env.arrays import Array, to_db
from uav_env.engine.episode import Episode
from uav_env.engine.state import Rows


class Tracer:
    """Holds where each row's transmitter is, which is looked up once an interval."""

    def __init__(self, networks: int, rows: int) -> None:
        self._position_m = np.zeros((networks, rows, 3), np.float32)

    def begin_interval(self, network: int, episode: Episode) -> None:
        self._position_m[network] = episode.row_positions_m()

    def describe(self, rows: Rows, active: Array, sinr: Array) -> dict[str, Array]:
        """Return the keys for a step with these linear SINRs [network, segment, row]."""
        return {
            "sinr_db": to_db(sinr.transpose(0, 2, 1)),
            "uav": np.where(active, rows["uav"]["id"], -1),
            "position_m": self._position_m.copy(),
        }
