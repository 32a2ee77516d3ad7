"""The state of the interior-point method, as NumPy records. See `interior_point.py`."""

from typing import TypeAlias

from baselines.numerics.arrays import record
from uav_env.arrays import Array

Point: TypeAlias = tuple[Array, Array, Array]
"""The program's weights, the powers, and the interference plus noise. All are [slot, link]."""

VARIABLE = record(
    x=float,  # the log power
    lower=float,
    upper=float,
    benefit=float,  # the Lagrangian's slope in x is `benefit` less `cost`:
    cost=float,  # what the link's own rate gains, and what its interference and budget cost
    damping=float,  # added to the Hessian's diagonal, so that a step keeps within the bounds
    step=float,
    free=bool,  # false where the link may not send
    matters=bool,  # whether the link's own rate depends on this slot enough to matter
    coupled=bool,  # whether it is in the Newton system; if not, it takes a step on its own
)
"""One link's power in one block: a slot, or all of its slots where it keeps one level."""

ROW = record(
    offset=float,  # the least that the row's value may be, such as a floor
    lift=float,  # the coefficient of t, the minimum rate in max-min
    reward=float,  # its weight in a linear objective
    utility=float,  # its weight in an alpha-fair objective
    alpha=float,  # of alpha-fairness; 1 where there is no utility
    binds=bool,  # whether it is a constraint
    excess=float,  # value - offset - lift t
    slack=float,
    price=float,  # the Lagrange multiplier
    target=float,  # of price × slack
    step=float,  # of the price
)
"""One row of the Jacobian: a link's rate, or its power budget."""
