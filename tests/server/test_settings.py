import re
import socket
from pathlib import Path

import pytest

from spinyard.errors import InputError
from spinyard.server.formulator import main as formulator
from spinyard.server.gateway import main as gateway
from spinyard.server.settings import Settings, load_settings
from tests.support.platform import Platform


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("SPINYARD_PORT", "tcp://secret"),
        ("SPINYARD_LEASE_SECONDS", "nan"),
        ("SPINYARD_REDIS_URL", "http://:secret@127.0.0.1"),
        ("SPINYARD_FORMULATOR_TOKEN", "a secret"),
        ("SPINYARD_TLS_KEY_FILE", __file__),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=name) as caught:
        load_settings()
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("service", [gateway, formulator])
def test_listening_beyond_loopback_needs_authentication_or_a_flag(monkeypatch, service):
    # Nothing may get as far as listening.
    monkeypatch.setattr(service, "stop_signal", lambda: pytest.fail("it was not refused"))
    with pytest.raises(InputError, match="SPINYARD_ALLOW_UNAUTHENTICATED"):
        service.serve(Settings(host="0.0.0.0"))
    Settings(host="0.0.0.0", allow_unauthenticated=True).require_protection(False, "")
    Settings(host="0.0.0.0").require_protection(True, "")
    Settings(host="::1").require_protection(False, "")


def test_a_busy_port_ends_a_service_with_one_line(tmp_path):
    with (
        Platform(tmp_path, services=()) as platform,
        socket.create_server(("127.0.0.1", platform.port("gateway"))),
    ):
        platform.start("gateway", wait=False)
        assert platform.processes["gateway"].wait(120) == 2
        assert "SPINYARD_PORT: cannot listen" in platform.log("gateway").splitlines()[-1]


def test_the_docs_give_every_setting_with_its_default():
    page = (Path(__file__).parents[2] / "docs/service.md").read_text()
    rows = dict(re.findall(r"^\| `SPINYARD_(\w+)` \| `?([^|`]*?)`? ?\|", page, re.MULTILINE))
    assert {name.lower() for name in rows} == {*Settings.model_fields, "threads", "memory_bytes"}
    assert (
        Settings(**{name: rows[name.upper()] for name in Settings.model_fields if rows[name.upper()]})
        == Settings()
    )
