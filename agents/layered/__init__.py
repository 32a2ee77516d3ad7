"""The layered network: each round has weights of its own, and nothing is kept between steps.

`network` learns, in torch, and `compiled` acts, in Numba. They mirror each other, stage for stage:
`set_powers`, `try_out`, `remember`, `weigh` and `move` make one round of `refine`.
"""

# The feature counts: per UAV from the observation and from a trial, and per slot.
OBSERVED, JUDGED, SLOT_FEATURES = 7, 5, 7
MEMORY = 4  # channels that a UAV carries from round to round; the first is its log weight
LOWEST_LOGIT, HIGHEST_LOGIT = -5.0, 8.0
