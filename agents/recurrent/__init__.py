"""The recurrent network: one round's weights, applied again and again to a plan that it keeps.

`track` follows one network through an interval, and says what the rounds see. `network` learns, in
torch, and `compiled` acts, in Numba. Those two mirror each other, stage for stage: `try_out`,
`judge`, `remember`, `weigh` and `move` make one round of `refine`.
"""

# The feature counts: per link from the observation and from a trial, and per slot.
OBSERVED, JUDGED, SLOT_FEATURES = 10, 9, 5
SEEN = OBSERVED + JUDGED + 1  # and the link's memory, which adds to its log weight
WIDER = 3  # the layer shared by the links, over the one shared by the slots

FIRST_PACE = 1.0  # an untrained network's longest move; it can learn any from 0 to 8 times that
LOWEST_LOG_POWER, LONGEST_MOVE, LARGEST_MEMORY = -13.0, 4.0, 10.0
