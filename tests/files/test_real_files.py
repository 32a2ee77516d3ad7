from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from uav_env.errors import InputError
from uav_env.files import load_gains, load_sites

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "real-files"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="third-party sample files are absent")


def test_published_gain_files_give_their_drops():
    assert load_gains(FOLDER / "gains_cui_effectiveChannelGains_M4_K4.mat").shape == (2000, 4, 4)
    assert load_gains(FOLDER / "gains_cui_pl_train_mean_N10.npy").shape == (1, 10, 10)


def test_gains_mixed_with_other_columns_are_refused_with_their_shape():
    with pytest.raises(InputError, match=r"\(130, 21\); accepted shapes"):
        load_gains(FOLDER / "gains_sr_unrolling_data.csv")


def test_projected_london_sites_agree_with_the_national_grid():
    path = FOLDER / "sites_london_cell_towers.csv"
    sites = load_sites(path)
    grid = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))
    assert np.bincount(sites.site).tolist() == [3] * 19
    np.testing.assert_allclose(pdist(sites.position_m[::3]), pdist(grid), atol=2)


def test_german_sectors_are_merged_across_carriers_or_chosen_by_one():
    path = FOLDER / "sites_nsg_germany.csv"
    assert "repeated across carriers" in " ".join(load_sites(path).notes)
    assert np.bincount(load_sites(path, 6300).site).tolist() == [3, 3, 3, 2]
