import pytest

from support.releases import import_release


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """Gives a module of release 0.2.0 by its name."""
    return import_release("0.2.0", tmp_path_factory.mktemp("released"))
