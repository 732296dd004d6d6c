import shutil

import pytest

from labrig.analysis.export import FORMATS, export_run, find_export
from labrig.formats.entries import find_entries
from labrig.store.run import open_run
from tests.released.commands import FIXTURES, labrig


@pytest.mark.parametrize("name", FORMATS)
def test_an_export_is_recognised_by_its_own_format_alone(name, tmp_path):
    export_run(open_run(FIXTURES / "runs/slide"), name, tmp_path)
    main_file = find_export(tmp_path, find_entries(tmp_path))
    assert [key for key, each in FORMATS.items() if each.recognises(main_file)] == [name]


def test_the_export_of_an_unknown_format_is_refused(tmp_path):
    export = shutil.copytree(FIXTURES / "exports/w2p", tmp_path / "export")
    record = export / "labrig-export.json"
    text = record.read_text(encoding="ascii").replace('"format": "w2p"', '"format": "later"')
    record.write_text(text, encoding="ascii")
    labrig("extract", export, "--out", tmp_path / "out", code=2)
    assert not (tmp_path / "out").exists()
