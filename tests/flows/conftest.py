import pytest


@pytest.fixture(autouse=True)
def _quick_flows(server):
    """Flows in this folder run in the test's process, against the real server."""
