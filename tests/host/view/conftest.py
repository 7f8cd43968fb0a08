import pytest

import viewrig


@pytest.fixture
def dump(tmp_path, monkeypatch):
    return viewrig.dump(tmp_path, monkeypatch)


@pytest.fixture(scope="module")
def module_dump(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        yield viewrig.dump(tmp_path_factory.mktemp("view"), patch)
