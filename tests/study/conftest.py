import pytest

from tests.study.people import Person


@pytest.fixture
def person(backend):
    return Person(backend)
