from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.slow
def test_the_example_runs_and_shows_each_result_once_and_briefly(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parents[1] / "examples/explore.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in (each for each in notebook.cells if each.cell_type == "code"):
        (shown,) = [output.data for output in cell.outputs if "data" in output]
        assert ("image/png" in shown) == ("plot_" in cell.source)
        assert len(shown["text/plain"]) < 2000
    assert float(shown["text/plain"]) > 0.6
