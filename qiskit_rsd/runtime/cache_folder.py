"""Where compiled kernels are kept: in the user's cache, and never in the package.

pip would leave files that it did not install behind, and their folder would hide a later install.
Each module has a folder that is named for all that its machine code depends on, so an entry is
never stale, and installs that differ never meet.
"""

import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

# An install fills some twenty folders, with a few megabytes in all.
MAX_FOLDERS = 256

_PACKAGE = Path(__file__).parents[1]
_FOLDER_NAME = re.compile(r"\w+-[0-9a-f]{16}")
_IMPORT = re.compile(rb"^ *(?:from|import) qiskit_rsd\b([\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


@cache
def cache_folder(source: Path, variant: str) -> Path | None:
    """Make the folder for a module's kernels, or give None if there is no place for it.

    Args:
        source: The module's file.
        variant: Anything else that should keep its kernels apart from others.
    """
    try:
        # Numba itself would miss a change in a helper or a constant of another module.
        digests = sorted(_scan(file)[0] for file in imported_files(source))
    except OSError:  # The source is not on disk.
        return None
    tools = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    key = repr((digests, tools, variant, os.environ.get("NUMBA_BOUNDSCHECK")))
    name = f"{source.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    for root in _cache_roots():
        folder = root / "qiskit-rsd" / name
        with suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_least_recently_used(folder.parent)
            os.utime(folder)
        if os.path.isdir(folder):
            return folder
    return None


def imported_files(source: Path) -> set[Path]:
    """Give a module's file and those of the package that it imports, directly or not."""
    found, waiting = set(), [source]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _scan(file)[1]
    return found


@cache
def _scan(source: Path) -> tuple[str, list[Path]]:
    """Hash a file, and list the package's files that it imports, once in a process."""
    content = source.read_bytes()
    modules = []
    for dotted, names in _IMPORT.findall(content):
        module = _PACKAGE.joinpath(*dotted.decode().split("."))
        modules.append(module)
        if module.is_dir():
            modules += [module / name.decode() for name in re.findall(rb"\w+", names)]
    files = [m / "__init__.py" if m.is_dir() else m.with_suffix(".py") for m in modules]
    return hashlib.sha256(content).hexdigest(), [file for file in files if file.is_file()]


def _cache_roots() -> Iterator[Path]:
    """Yield the places that the user chose, and then the platform's."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(chosen).absolute()
    if sys.platform == "win32":
        usual = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    else:
        usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    for root in os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser(usual):
        if os.path.isabs(root):
            yield Path(root)


def _remove_least_recently_used(parent: Path) -> None:
    folders = [folder for folder in parent.iterdir() if _FOLDER_NAME.fullmatch(folder.name)]
    for folder in sorted(folders, key=os.path.getmtime)[:-MAX_FOLDERS]:
        shutil.rmtree(folder, ignore_errors=True)
