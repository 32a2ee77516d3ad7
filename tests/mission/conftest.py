import pytest


@pytest.fixture(scope="session")
def short():
    """The options of missions that take a few steps, on a small map."""
    return {"uavs": 5, "upload_bits": 4e8, "route_m": 400, "area_m": 900, "time_limit_s": 240}
