import logging

import pytest

from tests.support.ibm_stand_in import TOKEN, IbmStandIn
from tests.support.qaoa import Attempts


@pytest.fixture
def ibm(monkeypatch, tmp_path, caplog, capfd):
    caplog.set_level(logging.INFO)
    with IbmStandIn() as stand_in:
        # Opting out spares the SDK from inspecting the stack at every request.
        for name, value in {**stand_in.environment(), "HOME": tmp_path, "USAGE_DATA_OPT_OUT": True}.items():
            monkeypatch.setenv(name, str(value))
        yield stand_in
    assert TOKEN not in str([*capfd.readouterr(), *(one.getMessage() for one in caplog.get_records("call"))])


@pytest.fixture
def context():
    attempts = Attempts()
    yield attempts
    assert TOKEN not in str([attempts.reports, attempts.waits, attempts.saved])
