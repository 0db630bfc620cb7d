"""Numbers from an HDF5 file that is not trusted."""

import gzip
import io
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qiskit_rsd.runtime import limits

_SIGNATURE = b"\x89HDF"
_GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)
# Deflate, shuffle and Fletcher's checksum. For another filter, HDF5 would load a plugin.
_BUILT_IN_FILTERS = (1, 2, 3)


class ContentError(Exception):
    """A fault in what the file holds. ``open_hdf5`` adds the file's name."""


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    """Tell whether a plain or gzipped file is HDF5. A pipe is not looked into, which drains it."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        try:
            return _unpacked(stream).read(len(_SIGNATURE)) == _SIGNATURE
        except _GZIP_ERRORS:
            return False


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[Any]:
    """Open a file. Whatever goes wrong in reading it becomes a ``ValueError`` that names it."""
    name = os.fspath(path)
    try:
        import h5py
    except ImportError:
        raise ImportError(
            f"{name} is an HDF5 file, which needs h5py: run `pip install h5py`, or give an FCIDUMP"
        ) from None
    with open(path, "rb") as stream:
        try:
            with h5py.File(_in_memory(stream), "r") as file:
                yield file
        except ContentError as error:
            raise ValueError(f"{name}: {error}") from None
        # h5py picks the kind of error by where in the file the damage lies.
        except (
            *_GZIP_ERRORS,
            OSError,
            KeyError,
            RuntimeError,
            TypeError,
            ValueError,
            OverflowError,
        ) as error:
            raise ValueError(
                f"{name}: the HDF5 data is damaged or cut short ({error}); copy the file again"
            ) from None


def find_dataset(file: Any, name: str) -> Any:
    """Give an unread array whose numbers all lie in this file, or None if the name is absent."""
    import h5py

    link = file.get(name, getlink=True)
    if link is None:
        return None
    dataset = file[name] if isinstance(link, h5py.HardLink) else None
    if dataset is not None and not isinstance(dataset, h5py.Dataset):
        raise ContentError(f"{name} must be an array of numbers, not a group or a type")
    if dataset is None or dataset.is_virtual or dataset.external:
        raise ContentError(
            f"{name} is a link to other data, and links are not followed; save the numbers "
            "themselves in the file"
        )
    if dataset.dtype.kind not in "biufc" or dataset.shape is None:
        raise ContentError(f"{name} must hold numbers")
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        if settings.get_filter(index)[0] not in _BUILT_IN_FILTERS:
            raise ContentError(f"{name} has a compression other than gzip; save it with gzip")
    return dataset


def read_blocks(dataset: Any) -> Iterator[tuple[list[int], np.ndarray]]:
    """Yield an array's real, finite numbers in the blocks that it is stored in, with their corners.

    The caller must have checked the shape.
    """
    name, chunk = dataset.name.lstrip("/"), dataset.chunks
    if chunk is None:
        complete = dataset.id.get_storage_size() >= dataset.nbytes
    else:
        counts = (-(-length // step) for length, step in zip(dataset.shape, chunk, strict=True))
        complete = dataset.id.get_num_chunks() >= math.prod(counts)
    if math.prod(chunk or dataset.shape) * dataset.dtype.itemsize > limits.MAX_BYTES:
        raise ContentError(
            f"{name} is stored in blocks past the limit of {limits.MAX_BYTES >> 20} MiB; "
            "save it in smaller chunks"
        )
    if not complete:  # HDF5 would give zeros for what is missing.
        raise ContentError(f"{name} was not written to its end; save the file again")
    whole = tuple(slice(0, length) for length in dataset.shape)
    for part in [whole] if chunk is None else dataset.iter_chunks():
        block = np.asarray(dataset[part])
        if np.iscomplexobj(block) and block.imag.any():
            raise ContentError(f"{name} is complex; load the file with OpenFermion, and pass that")
        with np.errstate(all="ignore"):
            block = block.real.astype(float)
        if not (np.abs(block) <= limits.MAX_MAGNITUDE).all():
            raise ContentError(f"{name} must hold finite numbers up to {limits.MAX_MAGNITUDE:g}")
        yield [axis.start for axis in part], block


def _unpacked(stream: io.BufferedReader) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(b"\x1f\x8b") else stream


def _in_memory(stream: io.BufferedReader) -> io.BytesIO:
    content, source = io.BytesIO(), _unpacked(stream)
    too_large = os.fstat(stream.fileno()).st_size > limits.MAX_BYTES
    while not too_large and (piece := source.read(2**20)):
        content.write(piece)
        too_large = content.tell() > limits.MAX_BYTES
    if too_large:
        raise ContentError(f"the content is larger than the limit of {limits.MAX_BYTES >> 20} MiB")
    return content
