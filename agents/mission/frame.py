"""What the agent sees and may choose, in a frame that is turned towards the UAV's goal.

The map's points lie in eight directions. Each UAV's observation is turned by the eighths of a
circle that bring its goal nearest to straight ahead, so that the network need not learn the same
rule for every direction. A UAV also sees how it compares with the others, so that they can agree
on whose turn it is. It then chooses a move and a power from two short lists: a choice between good
spots on either side has no useful mean, which a Gaussian policy would take.

The last inputs are numbers of squares of the ground: the UAV's own, and some ahead of it. The
network learns a few values for each square, and so remembers where links tend to be good.
"""

import numpy as np

from uav_env.arrays import Array
from uav_env.mission.actions import MissionActions
from uav_env.mission.observation import FIELDS, KM, PROBE_DIRECTIONS, PROBE_RADII_M, SIZE
from uav_env.mission.state import STEP_S

TO_GOAL_M_S = np.array([5.0, 10.2, 14.0, 18.3])
COMPASS_M_S = np.array([7.5, 15.0, 24.0])  # the second ends a step on the nearer ring of the map
POWER_SHARES = np.array([0.0, 0.1, 0.35, 1.0])

# Vectors are complex numbers, east + i north, so that a product turns them.
_EIGHTHS = np.exp(2j * np.pi * np.arange(PROBE_DIRECTIONS) / PROBE_DIRECTIONS)
_COMPASS_MOVES = np.append(np.outer(COMPASS_M_S, _EIGHTHS), 0)

CHOICES = (len(TO_GOAL_M_S) + len(_COMPASS_MOVES), len(POWER_SHARES))
"""How many moves there are, and how many powers."""

LEAST_LOG_SINR = -2.0  # silence counts as this, so that it does not dwarf the other values
_KEPT = ("active", "bits_left", "time", "load", "last_power", "full_sinr", "own_gain")
_COMPARED = ("full_sinr", "own_gain", "bits_left", "last_power")
_SUMMED = ("active", "bits_left", "last_power")
ACTIVE = slice(0, 1)  # its place among the inputs

SQUARE_KM, SQUARES_A_SIDE = 0.2, 30  # around the map's centre; the outermost reach on for ever
_LOOKS_KM = np.concatenate([[0], 0.4 * _EIGHTHS[[0, 1, 2, -2, -1]], 0.8 * _EIGHTHS[[0, 1, -1]]])
LOOKS = len(_LOOKS_KM)


def inputs_of(rows: Array) -> Array:
    """Return the network's inputs [network × uav, input] for observations [network, uav, value]."""
    each = rows.reshape(-1, SIZE)
    parts = [*_turned_view(each), _comparisons(rows), _squares(each)]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def _squares(rows: Array) -> Array:
    turn = _EIGHTHS[_goal_and_eighths(rows)[1], None]
    places = (_vector(rows, "position")[:, None] + turn * _LOOKS_KM) / SQUARE_KM
    east, north = np.floor(np.array([places.real, places.imag]) + SQUARES_A_SIDE / 2)
    return east.clip(0, SQUARES_A_SIDE - 1) * SQUARES_A_SIDE + north.clip(0, SQUARES_A_SIDE - 1)


def _comparisons(rows: Array) -> Array:
    """Return each UAV's rank and its margin over the mean in a few fields, and the fleet's sums."""
    active = rows[..., FIELDS["active"]]
    values = rows[..., [FIELDS[name].start for name in _COMPARED]]
    by_field = np.where(active > 0, values, -np.inf).transpose(0, 2, 1)
    rank = (by_field[..., None, :] > by_field[..., None]).sum(axis=-1).transpose(0, 2, 1)
    margin = values - values.sum(axis=1, keepdims=True) / np.maximum(active.sum(axis=1), 1)[:, None]
    sums = rows[..., [FIELDS[name].start for name in _SUMMED]].sum(axis=1, keepdims=True)
    parts = [rank, margin, sums.repeat(rows.shape[1], axis=1)]
    return np.concatenate(parts, axis=2).reshape(active.size, -1)


def _turned_view(rows: Array) -> list[Array]:
    goal, eighths = _goal_and_eighths(rows)
    goal, mast = (each * _EIGHTHS[eighths].conj() for each in (goal, _vector(rows, "to_mast")))
    rings = rows[:, FIELDS["map"]].reshape(len(rows), len(PROBE_RADII_M), PROBE_DIRECTIONS)
    order = (eighths[:, None, None] + np.arange(PROBE_DIRECTIONS)) % PROBE_DIRECTIONS
    rings, own = np.take_along_axis(rings, order, axis=2), rows[:, FIELDS["own_gain"]]
    return [
        *(rows[:, FIELDS[name]] for name in _KEPT),
        np.column_stack([abs(goal), np.angle(goal), mast.real, mast.imag, abs(mast)]),
        np.maximum(rows[:, FIELDS["last_sinr"]], LEAST_LOG_SINR),
        rows[:, FIELDS["gains"]] - own,
        rings.reshape(len(rows), -1) - own,
    ]


def action_of(choices: Array, rows: Array, actions: MissionActions) -> Array:
    """Return the actions [network, uav, 3] for the choices [network × uav, 2] on these rows."""
    (goal, eighths), move = _goal_and_eighths(rows.reshape(-1, SIZE)), choices[:, 0]
    to_goal = move < len(TO_GOAL_M_S)
    speed = np.minimum(TO_GOAL_M_S[move * to_goal], abs(goal) * (KM / STEP_S))
    by_compass = _COMPASS_MOVES[move - len(TO_GOAL_M_S)] * _EIGHTHS[eighths]
    velocity = np.where(to_goal, speed * np.exp(1j * np.angle(goal)), by_compass)
    velocity_m_s = np.column_stack([velocity.real, velocity.imag])
    action = actions.action_for(velocity_m_s, POWER_SHARES[choices[:, 1]])
    return action.reshape(*rows.shape[:2], -1)


def _vector(rows: Array, name: str) -> Array:
    east, north = rows[:, FIELDS[name]].T
    return east + 1j * north


def _goal_and_eighths(rows: Array) -> tuple[Array, Array]:
    goal = _vector(rows, "to_goal")
    eighths = np.rint(np.angle(goal) * (PROBE_DIRECTIONS / (2 * np.pi))).astype(int)
    return goal, eighths % PROBE_DIRECTIONS


INPUTS = inputs_of(np.zeros((1, 1, SIZE), np.float32)).shape[1]
