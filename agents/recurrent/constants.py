"""The numbers that both forms of the recurrent network share. Trained weights depend on them."""

OBSERVED, PREDICTED = 10, 9  # a link's features from the observation, and from the predicted rates
LINK_INPUTS, SLOT_INPUTS = OBSERVED + PREDICTED + 1, 5  # a link also reads its own memory
LINK_WIDTH_FACTOR = 3  # the link network is this many times as wide as the slot network

REMAINING, QOS_FLOOR, GROUND_BUDGET, SINR_CEILING = range(4)  # the entries of `RoundInputs.limits`

FIRST_LOG_POWER, MIN_LOG_POWER = -2.0, -13.0  # P_max, spread evenly over the band, is 0
MAX_MOVE, MAX_MEMORY, MAX_LOG_RATIO = 4.0, 10.0, 6.0  # in absolute value
MASKED = -1e4  # a logit that a softmax ignores
SKIP_GAIN = 2  # on the link network's skip connection
MEMORY_RATE = 0.25  # the share of the link network's output that is added to the memory

# Added before a logarithm or a division, so that silence gives a finite feature.
RATE_OFFSET, SE_OFFSET, POWER_OFFSET, BUDGET_OFFSET, TINY = 0.01, 0.1, 1e-6, 0.01, 1e-12

# Both are divided by the share of the interval that is left, so a gap counts more near its end.
SOFT_MIN_SHARPNESS, GAP_SHARPNESS = 4, 3
ENDING_ROUNDS = 4  # the feature that tells of a decision's end is 1/2 with this many rounds left

# A rate model may have a highest useful SINR. From CEILING_ONSET of it on, more power is worth
# less: its benefit is divided by 1 + CEILING_SLOPE × (the excess, at most MAX_EXCESS)².
CEILING_ONSET, CEILING_SLOPE, MAX_EXCESS = 0.6, 6, 10
