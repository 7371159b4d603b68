import os

import pytest

from tests.support.emulator import ADDRESS, NoNamespace, emulator


@pytest.fixture
def pcsxr(request, tmp_path):
    try:
        with emulator(tmp_path / "home", interpreter=getattr(request, "param", True)) as running:
            yield running
            assert running.is_alive, "the emulator was crashed"
    except NoNamespace as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture
def m(pcsxr, mount):
    return mount("--pcsx", ADDRESS[1], "-vv")
