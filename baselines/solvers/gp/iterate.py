"""The state of the interior-point method, as NumPy records. See `interior_point.py`."""

from baselines.numerics.arrays import record

VARIABLE = record(
    x=float,  # the log power
    lower=float,
    upper=float,
    earning=float,  # the Lagrangian's slope in x is `earning` less `pressure`:
    pressure=float,  # what the link's own rate gains, and what its interference and budget cost
    damping=float,  # added to the Hessian's diagonal, so that a step keeps within the bounds
    step=float,
    free=bool,  # false where the link may not send
    heard=bool,  # whether the link's own rate depends on this slot enough to matter
    coupled=bool,  # whether it is in the Newton system; if not, it takes a step on its own
)
"""One link's power in one block: a slot, or all of its slots where it keeps one level."""

ROW = record(
    offset=float,
    lift=float,
    reward=float,
    utility=float,
    alpha=float,  # of alpha-fairness; 1 where there is no utility
    binds=bool,
    excess=float,  # value - offset - lift t
    slack=float,
    price=float,
    target=float,  # of price × slack
    step=float,  # of the price
)
"""A link's rate, or its power budget."""
