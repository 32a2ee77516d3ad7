"""Named scenarios, each as its changes to the paper's parameters."""

from typing import Any


def _aerial(model: str, spacing_m: int, mast_m: int, ghz: float, tilt: float) -> dict[str, Any]:
    layout = {"inter_site_distance_m": spacing_m, "mast_height_m": mast_m}
    return {
        "layout": {"sites": 19, "wrap_around": True, **layout},
        "mast": {
            "azimuth_beamwidth_deg": 70,
            "elevation_beamwidth_deg": 10,
            "tilt_deg": tilt,
            "gain_dbi": 14,
            "floor_db": 25,
            "side_lobe_db": 20,
        },
        "uav": {"height_m": (30, 300)},
        "propagation": {"model": model, "carrier_ghz": ghz, "sector_correlation": 1},
        "radio": {"noise_figure_db": 5},
    }


def _standard(
    model: str, spacing_m: int, mast_m: int, ghz: float, tilt: float, p0_dbm: float, alpha: float
) -> dict[str, Any]:
    """The same sites under the array of TR 38.901's calibration, with users on strongest cells."""
    return _aerial(model, spacing_m, mast_m, ghz, tilt) | {
        "mast": {
            "azimuth_beamwidth_deg": 65,
            "elevation_beamwidth_deg": 65,
            "tilt_deg": tilt,
            "gain_dbi": 8,
            "floor_db": 30,
            "side_lobe_db": 30,
            "elements": 10,
        },
        "open_loop": {"p0_dbm": p0_dbm, "alpha": alpha},
        "scheduling": {"association": "strongest"},
    }


_SHARED_WITH_THE_GROUND = {"ground": {"enabled": True}, "traffic": {"active_fraction": 1 / 3}}

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "small": {"layout": {"sites": 3}, "radio": {"segments": 4, "ttis_per_interval": 4}},
    "rural": _aerial("rma_av", 1732, 35, 0.7, 6),
    "urban_macro": _aerial("uma_av", 500, 25, 2.0, 10),
    "urban_micro": _aerial("umi_av", 200, 10, 2.0, 14),
    "3gpp_uma": _standard("uma_av", 500, 25, 2.0, 12, -96, 0.9) | _SHARED_WITH_THE_GROUND,
    "3gpp_rma": _standard("rma_av", 1732, 35, 0.7, 6, -68, 0.8),
}
