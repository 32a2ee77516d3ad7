"""What a mission's simulation remembers, as NumPy records."""

import numpy as np

from uav_env.engine.state import record

STEP_S = 4
"""An action holds for this many seconds. The links are worked out anew in each of them."""

UAV = record(
    east_m=float,
    north_m=float,
    last_east_m=float,  # a second ago
    last_north_m=float,
    goal_east_m=float,
    goal_north_m=float,
    bits_left=float,  # 0 once its mission is over, whether or not it was finished
    cell=np.int64,
    load=np.int64,  # UAVs with bits left in its cell, itself included
    east_m_s=float,  # the step's action
    north_m_s=float,
    power_share=float,  # of P_max
    interference=float,  # with noise, over noise, in the last second
    sinr=float,
    step_energy_j=float,  # the sums of the last step
    step_bits=float,
    step_harm_bits=float,
    energy_j=float,  # the sums of the episode
    radio_energy_j=float,
    bits=float,
    handovers=np.int64,
    upload_s=float,  # for how long it has had bits to send
    mission_s=float,  # the same, and the flight to its goal afterwards
    out_of_time=bool,
)

NETWORK = record(steps=np.int64, running=bool)

CONSTANTS = record(
    bandwidth_hz=float,
    p_max_w=float,
    snr_per_gain=float,  # P_max over the noise
    handover_margin=float,  # a ratio of gains
    max_sinr=float,  # a higher one carries no more bits
    step_limit=np.int64,
)
"""The settings that kernels need."""
