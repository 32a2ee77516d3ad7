"""Every physical parameter. The defaults are those of Cai et al., IEEE TVT 2023.

A value marked *inferred* is one that the paper leaves unsaid; see docs/reproduction.md.
"""

from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from uav_env.validated import Settings

MAX_ROWS = 1536
"""The largest network: cells times UAVs per cell."""

MAX_TTIS = 100_000_000
"""The longest bursty episode."""

MAX_POWER_OVER_NOISE_DB = 250.0
"""Gains over noise are held in single precision, with room left for antennas and shadowing."""

STANDARD_HEIGHTS_M = (1.5, 300.0)
TERRAINS = {"log_distance": "rma", "rma_av": "rma", "uma_av": "uma", "umi_av": "umi"}
"""The model of TR 38.901 that holds near the ground, for each of `propagation.model`."""


def _as_pair(value: Any) -> Any:
    return (value, value) if isinstance(value, Real | str) else value


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair} must be (low, high)")
    return pair


Height = Annotated[float, Field(ge=0.01, le=1e5)]
Delay = Annotated[float, Field(ge=1e-6, le=1e7)]  # nanoseconds
Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Attenuation = Annotated[float, Field(ge=0, le=100)]
Beamwidth = Annotated[float, Field(ge=1, le=360)]
HeightRange = Annotated[
    tuple[Height, Height], BeforeValidator(_as_pair), AfterValidator(_ascending)
]
ShareRange = Annotated[tuple[Share, Share], BeforeValidator(_as_pair), AfterValidator(_ascending)]


class Layout(Settings):
    """Sites of three sectors on a hexagonal grid."""

    sites: int = Field(default=16, ge=1, le=MAX_ROWS // 3)
    inter_site_distance_m: float = Field(default=2000.0, ge=10, le=1e5)
    mast_height_m: Height = 35.0
    wrap_around: bool = False


class Mast(Settings):
    """The sector antenna of TR 36.814, or a column of such `elements` with an electrical tilt."""

    azimuth_beamwidth_deg: Beamwidth = 120.0
    elevation_beamwidth_deg: Beamwidth = 13.0
    tilt_deg: float = Field(default=8.5, ge=-90, le=90)
    gain_dbi: float = Field(default=0.0, ge=-50, le=50)  # inferred
    floor_db: Attenuation = 25.0  # inferred
    side_lobe_db: Attenuation = 20.0  # inferred
    elements: int = Field(default=1, ge=1, le=256)
    element_spacing: float = Field(default=0.5, ge=0.1, le=10)  # wavelengths


class Uav(Settings):
    """The aircraft and its ring of switched beams. A beamwidth of 360 is omnidirectional."""

    height_m: HeightRange = (60.0, 60.0)
    p_max_dbm: Decibels = 23.0
    beamwidth_deg: Beamwidth = 60.0
    floor_db: Attenuation = 20.0  # inferred


class Propagation(Settings):
    """Path loss and shadowing: the paper's measured law, or an aerial model of TR 36.777."""

    model: Literal["log_distance", "rma_av", "uma_av", "umi_av"] = "log_distance"
    exponent: float = Field(default=2.1, gt=0, le=10)
    intercept_db: Attenuation = 32.8
    shadowing_db: float = Field(default=4.4, ge=0, le=30)
    sector_correlation: Share = 0.0  # inferred: of shadowing, between the sectors of a site
    correlation_distance_m: float = Field(default=50.0, ge=1e-3, le=1e9)  # of shadowing, in flight
    carrier_ghz: float = Field(default=1.8, ge=1e-3, le=1e3)  # for 3GPP's models and Doppler


class Fading(Settings):
    """A line-of-sight tap followed by Rayleigh taps whose power decays exponentially."""

    k_factor_db: Decibels = 15.0
    taps: int = Field(default=24, ge=1, le=256)
    tap_spacing_ns: Delay = 1.0  # inferred
    decay_ns: Delay = 6.0  # inferred


class Radio(Settings):
    """The band, the clock and the receiver."""

    bandwidth_hz: float = Field(default=9e6, ge=1, le=1e12)
    segments: int = Field(default=20, ge=1, le=128)
    tti_s: float = Field(default=1e-3, ge=1e-6, le=1)
    ttis_per_interval: int = Field(default=20, ge=1, le=128)
    noise_density_dbm_hz: Decibels = -174.0
    noise_figure_db: Attenuation = 3.0  # inferred
    noise_dbm: Decibels | None = None  # over the whole band; replaces the two above
    rate_model: Literal["shannon", "attenuated", "mcs"] = "shannon"

    @property
    def interval_s(self) -> float:
        return self.tti_s * self.ttis_per_interval

    @property
    def noise_mw(self) -> float:
        """Noise power over the whole band."""
        if self.noise_dbm is not None:
            return 10 ** (self.noise_dbm / 10)
        return self.bandwidth_hz * 10 ** ((self.noise_density_dbm_hz + self.noise_figure_db) / 10)


class Link(Settings):
    """Link adaptation, for `radio.rate_model = "mcs"`."""

    adaptation: Literal["ideal", "outer_loop"] = "ideal"
    block_error_rate: float = Field(default=0.1, gt=0, lt=1)  # the target
    step_db: float = Field(default=1.0, gt=0, le=10)  # the offset's fall after a failed block
    curve_shift_db: float = Field(default=0.0, ge=0, le=20)  # added to each scheme's SINR


class Ground(Settings):
    """The users of TR 38.901 who share the band: one in each cell that serves no UAV."""

    enabled: bool = False
    budget: Share = 0.1  # of their sum rate, that the UAVs may cost them
    indoor_share: Share | None = None  # by default 0.8 in a town and 0.5 in the country
    building_loss: Literal["legacy", "low", "high", "mixed"] | None = None
    delay_spread_ns: float = Field(default=300.0, ge=1, le=1e5)
    k_factor_db: Decibels = 9.0  # outdoors in line of sight; other links are Rayleigh


class OpenLoop(Settings):
    """LTE's open-loop power control."""

    p0_dbm: Decibels = -81.0
    alpha: Share = 0.9
    resource_blocks: int = Field(default=50, ge=1, le=1_000_000)


class Traffic(Settings):
    """What the UAVs send, and what they are owed."""

    qos: float = Field(default=0.8, ge=0, le=100)  # bit/s/Hz
    active_fraction: ShareRange | None = None  # the default of the env's option of this name
    full_buffer_intervals: int = Field(default=1, ge=1, le=100_000)
    arrivals_per_cell_s: float = Field(default=2.5, ge=0, le=1e6)
    upload_bits: float = Field(default=4e6, ge=1, le=1e18)
    duration_s: float = Field(default=10.0, ge=1e-6, le=3600)
    warm_up_s: float = Field(default=1.6, ge=0, le=3600)

    @model_validator(mode="after")
    def _warm_up_ends(self) -> Self:
        if self.warm_up_s >= self.duration_s:
            raise ValueError(
                f"warm_up_s={self.warm_up_s} must be less than duration_s={self.duration_s}"
            )
        return self


class Scheduling(Settings):
    """Which cell serves a UAV, and which UAV a cell serves. All inferred.

    A UAV is served by the cell that it appears in. With an `association_margin_db`, it goes to
    the strongest cell if that is stronger by more. With `association = "strongest"`, a cell's UAVs
    come from wherever it is the strongest. The scheduler's running mean forgets over
    `memory_intervals`, and is credited with the rate that a UAV got, or the one it could have.
    """

    association: Literal["home", "strongest"] = "home"
    association_margin_db: Attenuation | None = None
    memory_intervals: float = Field(default=12.0, ge=1, le=1e12)
    initial_mean_se: float = Field(default=0.01, ge=1e-12, le=1e6)
    credit: Literal["achieved", "achievable"] = "achieved"

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.association == "strongest" and self.association_margin_db is not None:
            raise ValueError("association_margin_db needs association='home', not 'strongest'")
        return self

    @property
    def by_place(self) -> bool:
        """Whether a UAV starts on the cell that it appears in, however weak."""
        return self.association == "home" and self.association_margin_db is None


class Flight(Settings):
    """How the UAVs move. Between waypoints, each leg runs `leg_m` in a random direction."""

    path: Literal["hover", "straight", "waypoints"] = "hover"
    speed_m_s: float = Field(default=20.0, ge=1e-9, le=200)
    leg_m: float = Field(default=100.0, ge=10, le=1e9)
    hysteresis_db: Attenuation = 3.0


class Knowledge(Settings):
    """How the observed gains differ from the true ones."""

    error_db: float = Field(default=0.0, ge=0, le=30)
    delay_intervals: int = Field(default=0, ge=0, le=10_000)
    reported_cells: int | None = Field(default=None, ge=1, le=1_000_000)


class Scenario(Settings):
    """The whole physical configuration."""

    layout: Layout = Layout()
    mast: Mast = Mast()
    uav: Uav = Uav()
    propagation: Propagation = Propagation()
    fading: Fading = Fading()
    radio: Radio = Radio()
    link: Link = Link()
    open_loop: OpenLoop = OpenLoop()
    ground: Ground = Ground()
    traffic: Traffic = Traffic()
    scheduling: Scheduling = Scheduling()
    flight: Flight = Flight()
    knowledge: Knowledge = Knowledge()

    @model_validator(mode="after")
    def _models_apply(self) -> Self:
        model, heights = self.propagation.model, self.uav.height_m
        lowest, highest = STANDARD_HEIGHTS_M
        if model != "log_distance" and (heights[0] < lowest or heights[1] > highest):
            raise ValueError(
                f"uav.height_m={heights} is outside {model}'s range: {lowest:g} to {highest:g} m"
            )
        if self.layout.wrap_around and self.layout.sites != 19:
            raise ValueError(f"layout.wrap_around needs 19 sites, not {self.layout.sites}")
        return self

    @model_validator(mode="after")
    def _episode_ends(self) -> Self:
        duration_s, tti_s = self.traffic.duration_s, self.radio.tti_s
        if duration_s / tti_s > MAX_TTIS:
            raise ValueError(
                f"traffic.duration_s={duration_s:g} is {duration_s / tti_s:,.0f} TTIs of "
                f"radio.tti_s={tti_s:g}; the limit is {MAX_TTIS:,}"
            )
        return self

    @model_validator(mode="after")
    def _no_key_is_ignored(self) -> Self:
        # Stored scenarios name every key, so these defaults can never change.
        for key, value in self.link:
            if self.radio.rate_model != "mcs" and value != getattr(Link(), key):
                raise ValueError(f"link.{key}={value!r} needs radio.rate_model='mcs'")
        if self.mast.elements == 1 and self.mast.element_spacing != Mast().element_spacing:
            raise ValueError("mast.element_spacing needs mast.elements above 1")
        return self

    @model_validator(mode="after")
    def _buildings_apply(self) -> Self:
        if not self.ground.enabled:
            return self
        loss, ghz = self.building_loss, self.propagation.carrier_ghz
        if self.terrain == "rma" and loss != "low":
            raise ValueError(f"ground.building_loss={loss!r} is for towns; RMa has only 'low'")
        if loss == "legacy" and ghz > 6:
            raise ValueError(
                f"ground.building_loss='legacy' holds up to 6 GHz, not at propagation.carrier_ghz="
                f"{ghz:g}; choose 'low', 'high' or 'mixed'"
            )
        return self

    @property
    def terrain(self) -> str:
        return TERRAINS[self.propagation.model]

    @property
    def indoor_share(self) -> float:
        usual = 0.5 if self.terrain == "rma" else 0.8
        return usual if self.ground.indoor_share is None else self.ground.indoor_share

    @property
    def building_loss(self) -> str:
        return self.ground.building_loss or ("low" if self.terrain == "rma" else "legacy")

    @property
    def has_outer_loop(self) -> bool:
        """Whether link adaptation picks each scheme by the last SINR."""
        return self.radio.rate_model == "mcs" and self.link.adaptation == "outer_loop"

    @property
    def p_max_mw(self) -> float:
        return 10 ** (self.uav.p_max_dbm / 10)

    def updated(self, changes: dict[str, Any]) -> "Scenario":
        """Return a copy with only the named values changed, as in {"uav": {"height_m": 120}}."""
        values = self.model_dump()
        for section, change in changes.items():
            known = section in values and isinstance(change, dict)
            values[section] = values[section] | change if known else change
        return Scenario(**values)
