"""What both forms of the layered network share: constants, and the features of an observation.

Trained weights depend on every number here. Features are shifted and scaled to lie near [−1, 1].
"""

from typing import Any

OBSERVED, PREDICTED = 7, 5  # a UAV's features from the observation, and from the predicted rates
MEMORY = 4  # the numbers that a UAV carries from round to round
UAV_INPUTS, SLOT_INPUTS = OBSERVED + PREDICTED + MEMORY, 7

MIN_LOGIT, MAX_LOGIT = -5.0, 8.0
MAX_LOG_WEIGHT, MAX_LOG_RATIO = 10.0, 6.0  # in absolute value
RATE_OFFSET, SLOT_RATE_OFFSET = 0.01, 0.1  # added before a logarithm, so that silence is finite
SHARPNESS = 4  # of the soft minimum of the log rates, and of the features that compare with it
TINY = 1e-9


def observed_features(xp: Any, serving: Any, earned: Any, own: dict[str, Any]) -> list[Any]:
    """Return the features [..., UAV], from each UAV's SNR, its SE so far and its observation.

    `xp` is NumPy or torch.
    """
    elapsed = own["tti"] + 0 * earned  # one for each UAV
    return [
        xp.log1p(serving) / 3 - 2,  # the rate with no interference
        xp.log(earned + SLOT_RATE_OFFSET) / 2,
        elapsed * xp.log(earned / (elapsed + 1e-6) + RATE_OFFSET),  # the mean rate of past TTIs
        2 * elapsed - 1,
        4 * own["queue"] - 1,
        own["bits_left"],
        own["waiting"],
    ]
