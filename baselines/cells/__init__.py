"""Baselines for the per-cell tracks. Each acts on one cell's observation and nothing else."""

from baselines.cells.base import CellPolicy
from baselines.cells.best_response import LocalResponse, PricedResponse
from baselines.cells.lte import CellClosedLoop, CellOpenLoop

CELL_POLICIES: dict[str, type[CellPolicy]] = {
    "cell_olpc": CellOpenLoop,
    "cell_clpc": CellClosedLoop,
    "cell_local": LocalResponse,
    "cell_pricing": PricedResponse,
}

__all__ = ["CELL_POLICIES", "CellPolicy"]
