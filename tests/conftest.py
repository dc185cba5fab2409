import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Shared by all workers and their subprocesses, so each graph compiles once and the user's own cache stays untouched.
os.environ["STRIDEGRAPH_CACHE"] = str(ROOT / ".pytest_cache" / "compiled")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("STRIDEGRAPH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}; set STRIDEGRAPH_DATA to their folder")
    return folder
