import re
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")

TUTORIALS = Path(__file__).parents[1] / "tutorials"
each_tutorial = pytest.mark.parametrize(
    "path", sorted(TUTORIALS.glob("*.ipynb")), ids=lambda path: path.stem
)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def count_pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.tutorial
@each_tutorial
def test_it_runs_and_draws_its_pictures(path, tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    for package in ("ipykernel", "matplotlib", "pylatexenc"):
        pytest.importorskip(package)
    if "PySCFDriver" in path.read_text(encoding="utf-8"):
        pytest.importorskip("pyscf")
    optional = "pyscf|qiskit_addon_sqd|qiskit_aer|qiskit_ibm_runtime"
    for package in re.findall(optional, path.read_text(encoding="utf-8")):
        pytest.importorskip(package)
    # The kernel picks the notebook's own backend only if none is forced on it.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = count_pictures(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    assert count_pictures(notebook) == stored > 0
    assert not list(tmp_path.iterdir())


@each_tutorial
def test_it_is_stored_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"


@each_tutorial
def test_it_is_listed_and_its_links_lead_somewhere(path):
    assert f"({path.name})" in (TUTORIALS / "index.md").read_text(encoding="utf-8")
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "markdown":
            for link in re.findall(r"\]\(([^)#:]+)[)#]", cell.source):
                assert (TUTORIALS / link).exists()
