import math

import numpy as np
import pytest

from uav_env import Paths, Setup
from uav_env.radio.terrestrial import TERRESTRIAL_MODELS, Links, wall_loss_db

DRAWS = (np.arange(20_000, dtype=np.float32) + 0.5) / 20_000


def terms(model, ground_m, user_m, mast_m, ghz, draw=0.0):
    values = (ground_m, ground_m, math.hypot(ground_m, mast_m - user_m), user_m, mast_m, draw)
    return TERRESTRIAL_MODELS[model](Links(*(np.asarray(v, np.float32) for v in values)), ghz)


def test_path_loss_matches_the_reference_points(reference):
    points = reference("tr38901_points")["points"]
    assert len(points) == 24
    for point in points:
        model = point["scenario"][:3].lower()
        ours = terms(model, *(point[key] for key in ("d2d_m", "h_ut_m", "h_bs_m", "fc_ghz")))
        loss_db = ours.los_db if point["los"] else ours.nlos_db
        assert loss_db == pytest.approx(point["loss_db"], abs=1e-3)


@pytest.mark.parametrize(
    ("model", "user_m", "expected"),
    [
        ("rma", 1.5, math.exp(-0.19)),
        ("umi", 1.5, 0.09 + 0.91 * math.exp(-200 / 36)),
        ("uma", 1.5, 0.09 + 0.91 * math.exp(-200 / 63)),
        ("uma", 21, (0.09 + 0.91 * math.exp(-200 / 63)) * (1 + 0.8**1.5 * 10 * math.exp(-4 / 3))),
    ],
)
def test_the_chance_of_a_line_of_sight_at_200_m(model, user_m, expected):
    assert terms(model, 200, user_m, 25, 2).los_probability == pytest.approx(expected, rel=1e-5)
    assert terms(model, 9, user_m, 25, 2).los_probability == 1


@pytest.mark.parametrize(("model", "db_per_m"), [("uma", 0.6), ("umi", 0.3)])
def test_out_of_sight_a_higher_user_loses_less(model, db_per_m):
    low, high = (terms(model, 3000, user_m, 25, 2).nlos_db for user_m in (1.5, 11.5))
    assert low - high == pytest.approx(10 * db_per_m, abs=0.01)


def test_rural_shadowing_widens_past_the_breakpoint():
    # 2π × 35 m × 1.5 m × 0.7 GHz / c = 770 m
    assert [terms("rma", d, 1.5, 35, 0.7).los_sigma_db for d in (760, 780)] == [4, 6]


def test_the_urban_environment_height_has_its_distribution_in_sight_and_out():
    ground_m, ghz, bonus = 400, 0.1, 0.95**1.5 * 1.25 * 64 * math.exp(-400 / 150)
    ours = terms("uma", ground_m, 22.5, 25, ghz, DRAWS)
    distance_m, in_sight = math.hypot(ground_m, 2.5), ours.los_probability > DRAWS
    for height_m in (1, 12, 15, 18, 21):
        breakpoint_m = min(4 * (25 - height_m) * (22.5 - height_m) * ghz / 0.3, ground_m)
        loss_db = 8 + 40 * math.log10(distance_m) - 9 * math.log10(breakpoint_m**2 + 2.5**2)
        share = (1 if height_m == 1 else bonus / 4) / (1 + bonus)
        for side in (in_sight, ~in_sight):
            assert np.mean(abs(ours.los_db[side] - loss_db) < 0.01) == pytest.approx(
                share, abs=2e-3
            )


def test_walls_lose_what_the_calibration_assumes(reference):
    walls = reference("tr38901_calibration")["cases"]["UMa-6GHz"]["assumptions"]["o2i"]
    assert wall_loss_db(6) == pytest.approx(walls["wall_loss_low_high_db"], abs=0.01)


@pytest.mark.filterwarnings("error")
def test_a_uav_changes_from_the_terrestrial_model_to_the_aerial_one_above_22_5_m():
    model = Setup.from_options(scenario="urban_macro").network.path_loss
    height_m, far_m = np.float32([[1.5], [22.5], [23]]), np.full((3, 57), 1000, np.float32)
    loss_db, _ = model.loss_db(Paths(far_m, far_m, height_m, 0 * far_m + 0.999))
    street_db = 13.54 + 39.08 * 3 + 20 * math.log10(2)
    aloft_db = -17.5 + (46 - 7 * math.log10(23)) * 3 + 20 * math.log10(80 * math.pi / 3)
    assert loss_db[:, 0] == pytest.approx([street_db, street_db - 0.6 * 21, aloft_db], abs=1e-3)
