import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public scenes and libraries. Tests that need it skip without it."""
    folder = os.environ.get("XUNMIX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("XUNMIX_DATA does not name the folder of test data")
    return Path(folder)
