import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import qiskit_rsd

PACKAGE = Path(qiskit_rsd.__file__).parent
LAYERS = [
    "__main__",
    "symplectic",
    "cli",
    "plots",
    "circuits",
    "transpiler",
    "orbitals",
    "fermion",
    "io",
    "models",
    "hamiltonians",
    "search",
    "synthesis",
    "device",
    "pauli",
    "runtime",
]


NATURE_LAYERS = ("circuits", "orbitals", "fermion", "io", "models", "hamiltonians")


def python(program, **options):
    return subprocess.check_output([sys.executable, "-c", program], text=True, **options).strip()


def imports(source):
    """The modules that some source imports, with our public names traced to their homes."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports must be absolute"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                if node.module == "qiskit_rsd" and alias.name in qiskit_rsd.__all__:
                    name = getattr(qiskit_rsd, alias.name).__module__
                yield name


def module_graph():
    graph = {}
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        graph[name] = set(imports(file.read_text("utf-8"))) - {"qiskit_rsd.__version__"}
    return graph


def test_public_names_are_traced_to_their_layer():
    found = imports("from qiskit_rsd import RSDMapper, models")
    assert list(found) == ["qiskit_rsd.fermion.mapper", "qiskit_rsd.models"]


def test_imports_point_down_the_layers():
    for module, imported in module_graph().items():
        layer = LAYERS.index(module.split(".")[1])
        for package, *inside in (name.split(".") for name in imported):
            if package == "qiskit_rsd":
                assert LAYERS.index(inside[0]) >= layer, module
            if package == "qiskit_nature":
                assert LAYERS[layer] in NATURE_LAYERS, module


def test_no_imports_go_in_a_circle():
    graph = module_graph()
    modules = {
        module: {name if name in graph else name.rpartition(".")[0] for name in imported}
        for module, imported in graph.items()
    }
    assert len(list(TopologicalSorter(modules).static_order())) >= len(graph)


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "reference" / "api.md").read_text("utf-8")
    for name in qiskit_rsd.__all__:
        assert getattr(qiskit_rsd, name).__doc__
        assert f":: {name}" in manual
    with pytest.raises(AttributeError, match="no attribute 'missing'"):
        _ = qiskit_rsd.missing


def test_everything_but_geometries_works_without_the_optional_packages():
    program = """
import sys
sys.modules.update(dict.fromkeys(["pyscf", "matplotlib", "xgboost", "dask", "distributed"]))
from qiskit_rsd import RSDMapper, RSDPass
from qiskit_rsd.io import read
print(RSDMapper(read("benchmarks/molecules/H2-sto3g.fcidump.gz")).result.cost)
"""
    assert python(program, cwd=Path(__file__).parents[1]) == "26"


KERNEL_MODULE = """
from qiskit_rsd.runtime.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is found differently")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_work_from_a_read_only_directory(tmp_path, home_is_writable):
    # A file in a directory's place stops even the superuser, whom permissions do not.
    (tmp_path / "installed.py").write_text(KERNEL_MODULE)
    (tmp_path / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    environment = {
        **os.environ,
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home),
        "NUMBA_CACHE_DIR": "",
    }
    assert (
        python("import installed; print(installed.double(21))", cwd=tmp_path, env=environment)
        == "42"
    )
    assert bool(list(tmp_path.rglob("*.nbi"))) == home_is_writable


def test_a_changed_helper_recompiles_the_kernels_that_use_it(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "qiskit_rsd", ignore=shutil.ignore_patterns("__pycache__"))
    search = tmp_path / "qiskit_rsd" / "search"
    header = "from qiskit_rsd.runtime.jit import inlined, kernel\n"
    caller = "from .helper import value\n@kernel\ndef answer():\n    return value()\n"
    (search / "caller.py").write_text(header + caller)
    for value in ("1", "22"):
        (search / "helper.py").write_text(f"{header}@inlined\ndef value():\n    return {value}\n")
        program = "from qiskit_rsd.search.caller import answer; print(answer())"
        assert python(program, cwd=tmp_path) == value


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["empty", "truncated", "overwritten"])
def test_a_damaged_cache_is_replaced(tmp_path, suffix, damage):
    (tmp_path / "installed.py").write_text(KERNEL_MODULE)
    program = "from installed import double; print(double(21), len(double.stats.cache_hits))"
    options = {"cwd": tmp_path, "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}}
    assert python(program, **options) == "42 0"
    [file] = tmp_path.rglob(f"*.{suffix}")
    content = file.read_bytes()
    half = len(content) // 2
    overwritten = content[: half // 2] + bytes(half) + content[half // 2 + half :]
    file.write_bytes({"empty": b"", "truncated": content[:half]}.get(damage, overwritten))
    assert [python(program, **options) for _ in range(2)] == ["42 0", "42 1"]


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on files stands in for a full disk")
def test_kernels_work_on_a_full_disk(tmp_path):
    (tmp_path / "installed.py").write_text(KERNEL_MODULE)
    program = """
import resource, installed
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(installed.double(21))
"""
    assert python(program, cwd=tmp_path) == "42"


def test_a_search_leaves_the_start_method_open_and_modules_load_as_attributes():
    program = """
import multiprocessing, qiskit_rsd
for progress in (False, True):
    qiskit_rsd.RSDMapper(qiskit_rsd.models.chain(4), effort=0.01, progress=progress)
print(multiprocessing.get_start_method(allow_none=True), qiskit_rsd.io.read.__name__)
"""
    assert python(program) == "None read"


SLOW_MODULE = """
from qiskit_rsd.runtime import jit

jit._PATIENCE_SECONDS = 0.0
jit.compilation.quiet = {quiet}

def double(x):
    return 2 * x

double.__module__ = "qiskit_rsd.example"
jit.kernel(double)(1), jit.kernel(double)(1.0)
"""


@pytest.mark.parametrize("quiet", [False, True])
def test_a_long_compilation_is_announced_once(tmp_path, quiet):
    (tmp_path / "slow.py").write_text(SLOW_MODULE.format(quiet=quiet))
    printed = python(
        "import slow, gc; print(gc.isenabled())", cwd=tmp_path, stderr=subprocess.STDOUT
    )
    assert printed.count("compiling kernels") == (not quiet)
    assert printed.endswith("True")
