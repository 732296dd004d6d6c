import pytest

from labrig.errors import InputError
from labrig.report.server import LiveServer
from tests.report.watching import ask, serving


@pytest.fixture
def server(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "secret.txt").write_text("secret", encoding="utf-8")
    (tmp_path / "run" / "events.jsonl").write_text("secret", encoding="utf-8")
    with serving(tmp_path / "run") as server:
        yield server


def test_only_the_fixed_routes_exist(server, tmp_path):
    assert ask(server)[0] == ask(server, "/live.js")[0] == ask(server, "/?x=1")[0] == 200
    assert ask(server, method="HEAD") == (200, b"")
    for path in (
        "/events.jsonl", "/report.html", "/../secret.txt", "/%2e%2e/secret.txt",
        "/..\\secret.txt", (tmp_path / "secret.txt").as_uri().removeprefix("file:"),
    ):  # fmt: skip
        assert ask(server, path)[0] == 404, path


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_nothing_can_be_changed(server, method):
    assert ask(server, method=method)[0] == 501


def test_only_its_own_names_are_answered(server):
    for host in ("localhost:9000", "LOCALHOST", "127.0.0.1", "[::1]:80"):
        assert ask(server, Host=host)[0] == 200, host
    for host in ("site.example", "127.0.0.1.site.example", "192.0.2.1", "", "["):
        assert ask(server, Host=host)[0] == 403, host


def test_the_report_is_served_unless_it_leads_out_of_the_run(server, tmp_path):
    report = tmp_path / "run" / "report.html"
    report.write_text("the report", encoding="utf-8")
    assert ask(server, "/report.html") == (200, b"the report")
    report.unlink()
    try:
        report.symlink_to(tmp_path / "secret.txt")
    except OSError:
        pytest.skip("this account may not make symbolic links")
    assert ask(server, "/report.html")[0] == 404


def test_a_port_in_use_is_named(server):
    host, port = server.server_address
    with pytest.raises(InputError, match=f"port {port}.*another --port"):
        LiveServer(server.view, host, port)
