"""The recurrent network: one round's weights, applied again and again to a plan that it keeps.

`track` follows one network through an interval, and says what the rounds see. `network` learns, in
torch, and `compiled` acts, in Numba. Those two mirror each other, stage for stage: `try_out`,
`judge`, `remember`, `weigh` and `move` make one round of `refine`.
"""

# The feature counts: per link from the observation and from a trial, and per slot.
OBSERVED, JUDGED, SLOT_FEATURES = 10, 9, 5
MEMORY = 3  # channels that a link carries; the first adds to its log weight
SEEN = OBSERVED + JUDGED + MEMORY
WIDER = 3  # the layer shared by the links, over the one shared by the slots

LOWEST_LOG_POWER, LONGEST_MOVE, LARGEST_MEMORY = -13.0, 4.0, 12.0
