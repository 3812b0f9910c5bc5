"""The numeric variables of NumPy and MATLAB files. Shapes come first, and nothing is ever unpickled."""

import contextlib
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ccpa_kernels.jit import Array

from .. import _limits

_MATLAB_NUMBERS = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_HDF5 = b"\x89HDF"
_STRUCT_EXPANSION = 20  # a struct's size is not known until it is read


class Variable(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[], Array]


@contextlib.contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # the parsers raise all kinds on a damaged file
        raise ValueError(f"it cannot be read as a {kind} file: {error}") from None


def _npy_variable(opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]) -> Variable | None:
    with opener() as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)

    def read() -> Array:
        with _damage_reported("NumPy"), opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Variable(shape, read) if dtype.kind in "iufc" else None


def _npy(path: Path) -> dict[str, Variable | None]:
    return {"": _npy_variable(lambda: path.open("rb"))}


def _npz(path: Path) -> dict[str, Variable | None]:
    @contextlib.contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        if not (names := [name for name in archive.namelist() if name.endswith(".npy")]):
            raise ValueError("it holds no arrays; save a spreadsheet as CSV")
    return {name.removesuffix(".npy"): _npy_variable(partial(member, name)) for name in names}


def _struct_fields(prefix: str, value: Any) -> dict[str, Variable | None]:
    if not isinstance(value, np.ndarray):
        return {prefix: None}
    if value.dtype.names and value.size == 1:
        fields = [_struct_fields(f"{prefix}.{name}", value[name].item()) for name in value.dtype.names]
        return {name: variable for field in fields for name, variable in field.items()}
    return {prefix: Variable(value.shape, lambda: value) if value.dtype.kind in "iufc" else None}


def _mat5(path: Path) -> dict[str, Variable | None]:
    import scipy.io

    def read(name: str) -> Array:
        with _damage_reported("MATLAB"), path.open("rb") as file:
            return scipy.io.loadmat(file, variable_names=[name])[name]

    with path.open("rb") as file:
        listing = scipy.io.whosmat(file)
    variables: dict[str, Variable | None] = {}
    for name, shape, kind in listing:
        if kind == "struct":
            _limits.require_memory(f"the struct {name}", _STRUCT_EXPANSION * path.stat().st_size)
            variables |= _struct_fields(name, read(name))
        else:
            variables[name] = Variable(shape, partial(read, name)) if kind in _MATLAB_NUMBERS else None
    return variables


def _mat73(path: Path) -> dict[str, Variable | None]:
    """HDF5, with the axes in reverse and complex numbers as records."""
    import h5py

    def read(name: str) -> Array:
        with _damage_reported("MATLAB"), h5py.File(path, "r") as file:
            array = file[name][...].T
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            kind = item.attrs.get("MATLAB_class", "double")
            usable = (
                (kind.decode() if isinstance(kind, bytes) else kind) in _MATLAB_NUMBERS
                and (item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag"))
                and not (item.attrs.get("MATLAB_empty") or item.external or item.is_virtual)
            )
            variables[name.replace("/", ".")] = (
                Variable(item.shape[::-1], partial(read, name)) if usable else None
            )

    variables: dict[str, Variable | None] = {}
    with h5py.File(path, "r") as file:
        file.visititems(note)
    return variables


def list_variables(path: Path) -> dict[str, Variable | None] | None:
    """Each variable, as None if it is not an array of numbers. The result is None for a text file."""
    with path.open("rb") as file:
        start = file.read(516)
    suffix = path.suffix.lower()
    if start.startswith(b"\x93NUMPY"):
        kind, reader = "NumPy", _npy
    elif start.startswith(b"PK\x03\x04"):
        kind, reader = "NumPy", _npz
    elif start[512:] == _HDF5 or (start.startswith(_HDF5) and suffix == ".mat"):
        kind, reader = "MATLAB", _mat73
    elif suffix == ".mat":
        kind, reader = "MATLAB", _mat5
    elif suffix in (".npy", ".npz", ".pkl", ".pickle", ".h5", ".hdf5"):
        raise ValueError("it is not a .npy, .npz, .mat or CSV file, and pickles are never read")
    else:
        return None
    with _damage_reported(kind):
        return reader(path)
