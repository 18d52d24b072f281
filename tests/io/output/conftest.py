import pytest


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """Make all ranks and threads take part in small files."""
    monkeypatch.setattr("dmgp.io.output.sections.TILE_BYTES", 256)
    monkeypatch.setattr("dmgp.io.output.sections.CHUNK_NUMBERS", 50)
