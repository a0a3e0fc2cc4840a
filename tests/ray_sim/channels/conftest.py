import pytest

from ray_sim.channels.formats import isolation


@pytest.fixture
def in_process(monkeypatch):
    """Parses sound files here, which spares a child process for each."""
    monkeypatch.setattr(isolation, "_is_child", True)
    monkeypatch.setattr(isolation, "_LEAST_CPU_S", 10**6)
    monkeypatch.setattr(isolation, "_LEAST_MEMORY_BYTES", 2**50)
