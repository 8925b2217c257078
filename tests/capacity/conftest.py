import pytest

from queuewise.capacity import CapacityModel


@pytest.fixture
def shop():
    """Three stations with feedback, two sources and no product form."""
    return CapacityModel(
        budget=7.5,
        stations={
            "front": {
                "arrivals": {"rate": 1, "scv": 3},
                "service": {"scv": 0.3},
                "routes": {"middle": 0.7, "back": 0.2},
            },
            "middle": {
                "arrivals": {"rate": 0.3, "scv": 0.5},
                "service": {"distribution": "gamma", "scv": 2},
                "routes": {"back": 0.6, "middle": 0.1},
                "cost": 2,
            },
            "back": {"service": {"scv": 0}, "routes": {"front": 0.2}, "weight": 4},
        },
    )
