"""From a scenario's parameters to the models that it names."""

from uav_env.files import SiteTable
from uav_env.radio.antennas import MastAntenna, SectorAntenna, SwitchedBeams, UavAntenna
from uav_env.radio.fading import DelayLine, segment_centres_hz
from uav_env.radio.layout import hexagonal_cells, surveyed_cells
from uav_env.radio.network import Network
from uav_env.radio.propagation import Aerial, LogDistance, PathLoss
from uav_env.scenario.parameters import Scenario


def build_network(
    scenario: Scenario,
    sites: SiteTable | int | None,
    path_loss: PathLoss | None,
    mast_antenna: MastAntenna | None,
    uav_antenna: UavAntenna | None,
) -> Network:
    """Return the scenario's network. Whatever else is given replaces the scenario's own."""
    if isinstance(sites, SiteTable):
        if scenario.layout.wrap_around:
            scenario = scenario.updated({"layout": {"wrap_around": False}})
        cells = surveyed_cells(sites, scenario)
    else:
        if sites is not None:
            scenario = scenario.updated({"layout": {"sites": sites}})
        cells = hexagonal_cells(scenario)
    law = scenario.propagation
    return Network(
        scenario,
        cells,
        path_loss or (LogDistance(law) if law.model == "log_distance" else Aerial(law)),
        mast_antenna or SectorAntenna(scenario.mast),
        uav_antenna or SwitchedBeams(scenario.uav),
        DelayLine(scenario.fading, segment_centres_hz(scenario.radio)),
    )
