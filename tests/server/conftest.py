import pytest

from tests.server.gateway.fix.quickfix import build_program


@pytest.fixture(scope="session")
def quickfix_program(tmp_path_factory):
    return build_program(tmp_path_factory.mktemp("quickfix"))
