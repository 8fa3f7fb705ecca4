import os
from pathlib import Path

import pytest


@pytest.fixture
def data():
    """The folder of outside reference data, which is not part of the project."""
    if "WAVESIM_TEST_DATA" not in os.environ:
        pytest.skip("WAVESIM_TEST_DATA is not set")
    return Path(os.environ["WAVESIM_TEST_DATA"])
