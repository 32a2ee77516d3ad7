"""The experts: the strongest policies that we could write. They score 100 in the tasks.

Time runs in intervals of several transmission time intervals (TTIs). The UAVs report their gains
once an interval. The band is cut into segments. A link is a UAV, or a ground user, and its cell.

All four maximise a utility of the UAVs' rates over the powers [segment, UAV], like this:

1. Read the active links and their gains from the observation (`model/links.py`).
2. `tracking` alone: correct the gains with a Kalman filter on what the cells have measured.
3. Write the objective as a utility of the rates at the interval's end (`objectives.py`).
4. Start from random powers, or from the last plan if there is one (`planning.py`).
5. Work out the rates, and the weight of each in the utility's gradient (`model/utilities.py`).
6. For each power, work out its benefit to its own link, and its cost to the other links.
7. Move its square root by (benefit − cost) / (benefit + cost), within the power limit.
8. Repeat from 5 with smaller and smaller steps, and keep the best powers seen (`ascent.py`).
9. Under link adaptation, ascend once more on the goodput, which also picks the segments.
10. Play the plan. `tracking` plans again in every TTI, and the others when an upload ends.

Link adaptation sends blocks of bits at one of a few fixed rates, and some blocks fail. The goodput
is the rate that arrives.
"""

from baselines.experts.allocators import FrequencyDelay, FrequencyFair, Protect
from baselines.experts.tracking import Tracking
from baselines.policies.base import Policy

EXPERTS: dict[str, type[Policy]] = {
    "fd_fair": FrequencyFair,
    "fd_delay": FrequencyDelay,
    "tracking": Tracking,
    "protect": Protect,
}

__all__ = ["EXPERTS"]
