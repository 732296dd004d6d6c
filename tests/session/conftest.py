import pytest

from labrig.report import page
from labrig.store import layout


@pytest.fixture
def no_plots(monkeypatch):
    """The numbers are written as ever, but drawing would be most of these tests' time."""

    def write_report(result, folder, sections):
        (folder / layout.FIGURES).mkdir(exist_ok=True)
        (folder / layout.FIGURES / "eps_eff.svg").touch()
        (folder / layout.REPORT).write_text("labrig", encoding="utf-8")
        return folder / layout.REPORT

    monkeypatch.setattr(page, "write_report", write_report)
