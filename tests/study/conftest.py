from contextlib import ExitStack, closing

import pytest

from services.study.infra.backend import Backend
from services.study.infra.settings import Settings
from services.study.tables import Participant
from services.study.upkeep.installation import install
from tests.study.backends import OLD
from tests.study.people import Person


@pytest.fixture
def person(backend):
    return Person(backend)


@pytest.fixture
def do(backend, person):
    """Run an operation on the person's study, in a transaction of its own."""

    def run(operation):
        with backend.transaction() as work:
            return operation(work, work.session.get(Participant, person.id).study)

    return run


@pytest.fixture
def new_backend(new_database, tmp_path_factory):
    """A function that opens a backend on a new data folder and database, by default empty."""

    def create(key=OLD, like=None):
        folder = tmp_path_factory.mktemp("data")
        settings = Settings(database_url=new_database(like), data_dir=folder, master_key=key)
        return stack.enter_context(closing(Backend(settings)))

    with ExitStack() as stack:
        yield create


@pytest.fixture
def own(new_backend, migrated):
    """An installation of the test's own, with one participant and one batch."""
    install((backend := new_backend(like=migrated)).settings)
    Person(backend).send(b"the raw bytes")
    return backend
