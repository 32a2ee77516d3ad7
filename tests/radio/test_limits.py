import numpy as np
import pytest

from uav_env import PRESETS, TASKS, InputError, Scenario, UAVUplinkEnv, load_scenario

TINY = {"preset": "small", "layout": {"sites": 1}}
EVERYTHING = TINY | {
    "propagation": {"model": "uma_av"},
    "uav": {"height_m": (2, 100)},
    "ground": {"enabled": True},
    "mast": {"elements": 8},
    "flight": {"path": "waypoints"},
}


def numeric_keys():
    """Yield each number's section, key and bounds, from the scenario's schema."""
    for section, field in Scenario.model_fields.items():
        for key, schema in field.annotation.model_json_schema()["properties"].items():
            schema = schema.get("anyOf", [schema])[0]
            schema = schema.get("prefixItems", [schema])[0]
            if schema.get("type") in ("number", "integer"):
                yield section, key, schema


@pytest.mark.parametrize("value", [1e308, -1e308, 10**400, float("nan")])
def test_every_key_refuses_an_absurd_number_by_name(value):
    keys = list(numeric_keys())
    assert len(keys) > 50
    for section, key, _ in keys:
        with pytest.raises(InputError, match=key):
            load_scenario({section: {key: value}})


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("base", [TINY, EVERYTHING])
def test_every_key_at_its_limit_gives_finite_numbers_or_a_refusal(base):
    played = 0
    for section, key, schema in numeric_keys():
        for value in (schema[end] for end in ("minimum", "maximum") if end in schema):
            if key == "sites":
                continue
            try:
                scenario = load_scenario(base).updated({section: {key: value}})
                env = UAVUplinkEnv(scenario=scenario, active_fraction=0.6)
                env.reset(seed=0)
            except InputError:
                continue
            seen, reward, *_ = env.step(np.ones(env.action_space.shape, np.float32))
            numbers = (reward, env.true_gains(), *seen.values())
            assert all(np.isfinite(each).all() for each in numbers), (section, key, value)
            played += 1
    assert played > 80


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"traffic": {"duration_s": 3600}, "radio": {"tti_s": 1e-6}}, "3,600,000,000 TTIs"),
        ({"radio": {"noise_dbm": -300}}, "too large for the radio's noise"),
        ({"link": {"adaptation": "outer_loop"}}, "link.adaptation='outer_loop' needs radio.rate"),
        ({"mast": {"element_spacing": 0.8}}, "needs mast.elements"),
        ({"preset": "3gpp_uma", "scheduling": {"association_margin_db": 3}}, "association_margin"),
        ({"preset": "3gpp_uma", "propagation": {"carrier_ghz": 28}}, "'legacy' holds up to 6 GHz"),
        ({"preset": "3gpp_rma", "ground": {"enabled": True, "building_loss": "high"}}, "RMa has"),
        ({"preset": "3gpp_rma", "uav": {"height_m": 1}}, "1.5 to 300 m"),
        (
            {
                "flight": {"path": "waypoints", "leg_m": 10},
                "traffic": {"full_buffer_intervals": 100_000},
                "radio": {"tti_s": 1},
            },
            "legs of flight.leg_m=10",
        ),
    ],
)
def test_settings_that_make_no_sense_together_are_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        UAVUplinkEnv(scenario=changes).reset(seed=0)


@pytest.mark.parametrize(
    ("preset", "section", "values", "warning"),
    [
        ("3gpp_rma", "propagation", {"carrier_ghz": 700}, "carrier_ghz=700 .* 0.5 to 30 GHz"),
        ("rural", "propagation", {"carrier_ghz": 39}, "0.5 to 30 GHz"),
        ("urban_micro", "propagation", {"carrier_ghz": 0.4}, "0.5 to 100 GHz"),
        ("paper", "propagation", {"carrier_ghz": 3.5}, "does not change the UAVs' path loss"),
        ("rural", "propagation", {"exponent": 3}, "exponent has no effect"),
        ("paper", "uav", {"height_m": (60, 2000)}, "height_m=2000 .* 1.5 to 300 m"),
        ("rural", "layout", {"mast_height_m": 350}, "height=350 .* 10 to 150 m"),
        ("urban_macro", "layout", {"inter_site_distance_m": 7000}, "distance_m=7000"),
        ("rural", "radio", {"bandwidth_hz": 100e6}, "bandwidth_hz=1e.08"),
        ("paper", "radio", {"bandwidth_hz": 20}, "is it in Hz"),
    ],
)
def test_a_setting_outside_its_model_is_warned_of(preset, section, values, warning):
    with pytest.warns(UserWarning, match=warning):
        UAVUplinkEnv(scenario={"preset": preset, section: values})


def test_ground_users_bring_their_models_range_to_any_path_loss():
    law = {"carrier_ghz": 60, "intercept_db": 68}
    with pytest.warns(UserWarning, match="0.5 to 30 GHz"):
        UAVUplinkEnv(scenario={"propagation": law, "ground": {"enabled": True}})


@pytest.mark.filterwarnings("error")
def test_presets_tasks_and_a_law_of_ones_own_draw_no_warning():
    for preset in PRESETS:
        UAVUplinkEnv(scenario=preset)
    for task in TASKS:
        UAVUplinkEnv(task=task), UAVUplinkEnv(task=task, shifted=True)
    law = {"carrier_ghz": 60, "intercept_db": 68}
    UAVUplinkEnv(scenario={"propagation": law, "uav": {"height_m": 2000}})
