import pytest

from tests.analysis.object_store import object_store


@pytest.fixture
def store():
    with object_store() as proxy:
        yield proxy
