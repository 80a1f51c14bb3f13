import pytest

from fracbench.octave import session


@pytest.fixture(autouse=True)
def with_octave(octave):
    yield
    session.close()
