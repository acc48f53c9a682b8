from pathlib import Path

from jinja2 import DictLoader, Environment

import indexsearch
from indexsearch.report.page import TemplateCache


def rendered(folder, source):
    environment = Environment(loader=DictLoader({"page": source}), bytecode_cache=TemplateCache(folder))
    return environment.get_template("page").render(terms=3)


def test_an_edited_template_or_a_cut_file_is_compiled_again(tmp_path):
    assert rendered(tmp_path, "{{ terms }} terms") == "3 terms"
    assert rendered(tmp_path, "{{ terms }} rows") == "3 rows"
    (kept,) = tmp_path.iterdir()
    whole = kept.read_bytes()
    for length in range(0, len(whole), 7):
        kept.write_bytes(whole[:length])
        assert rendered(tmp_path, "{{ terms }} rows") == "3 rows"


def test_a_folder_that_cannot_be_made_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert rendered(tmp_path / "file" / "cache", "{{ terms }} terms") == "3 terms"


def test_nothing_is_written_into_the_installed_package():
    assert not Path(TemplateCache().directory).is_relative_to(Path(indexsearch.__file__).parent)
