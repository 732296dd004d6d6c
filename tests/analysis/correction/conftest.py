import pytest


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of the time, so the tests that do not look at the page skip it."""
    monkeypatch.setattr("labrig.report.page.write_report", lambda result, out, more: out)
