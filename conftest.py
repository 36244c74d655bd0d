"""Settings for the tests and for the examples in the docs."""

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Count the manual's pages as slow, since each fits several models."""
    for item in items:
        if item.path.suffix == ".md":
            item.add_marker("slow")
