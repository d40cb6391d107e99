import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("MCBENCH_REFERENCE_DATA")
    if not folder:
        pytest.skip("MCBENCH_REFERENCE_DATA is not set")
    return Path(folder).resolve()
