"""Reads files of arrays: .npy, .npz, .mat and .vtu. A pickle inside one is never loaded."""

import io
import math
import re
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.files.text import check_size
from symdode.files.vtu import holds_mesh, read_mesh

_ARRAY, _ARCHIVE = b"\x93NUMPY", b"PK\x03\x04"
_MATLAB = b"MATLAB 5.0 MAT-file"  # what -v6 and -v7 write
_OTHER_MATLAB = (b"MATLAB 7.3 MAT-file", b"Octave-1-")
_NUMERIC = re.compile(r"double|single|u?int\d+")
_DOUBLE = 8  # bytes
# A header is a Python literal, so NumPy passes on whatever Python's parser makes of a damaged one.
_BAD_HEADER = (ValueError, TypeError, IndexError, SyntaxError, OverflowError, tokenize.TokenError)
_DAMAGED = (*_BAD_HEADER, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Unread:
    """Stands for what is no array of numbers. It does no harm in a file, until it is asked for."""

    def __init__(self, path: FilePath, what: str) -> None:
        self.refusal = SymdodeError(f"{path} holds {what}. Save arrays of numbers.")


def loaded(member: Any) -> Any:
    if isinstance(member, Unread):
        raise member.refusal
    return member


def holds_arrays(content: bytes) -> bool:
    return content.startswith((_ARRAY, _ARCHIVE, _MATLAB, *_OTHER_MATLAB)) or holds_mesh(content)


def read_arrays(path: FilePath, content: bytes) -> Any:
    """An array, or a dict of them by name, each of which is to go through ``loaded``."""
    if content.startswith(_OTHER_MATLAB):
        raise SymdodeError(f"{path} is in a format that is not read. Write it with save -v7.")
    if content.startswith(_MATLAB):
        return _read_matlab(path, content)
    if not content.startswith((_ARRAY, _ARCHIVE)):
        return read_mesh(path, content)
    try:
        if content.startswith(_ARRAY):
            return loaded(_array(path, io.BytesIO(content), len(content)))
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
            if not members:
                raise SymdodeError(f"{path} is not a text file. Save it as CSV or plain text.")
            # No member is read beyond the size that it declares.
            check_size(f"{path}, unpacked,", sum(m.file_size for m in members))
            return {m.filename[:-4]: _array(path, archive.open(m), m.file_size) for m in members}
    except _DAMAGED as error:
        raise SymdodeError(f"{path} is damaged: {brief(error, 100)}") from None


def as_vector(matrix: Any) -> Any:
    """MATLAB has only matrices, so a single row or column is a vector, and 1 by 1 a number."""
    return matrix.squeeze() if matrix.ndim == 2 else matrix


def _read_matlab(path: FilePath, content: bytes) -> dict[str, Any]:
    """The sizes are looked at before anything is unpacked."""
    from scipy.io import loadmat, whosmat

    try:
        listed = whosmat(io.BytesIO(content))
        shapes = {name: shape for name, shape, kind in listed if _NUMERIC.fullmatch(kind)}
        check_size(f"{path}, unpacked,", _DOUBLE * sum(map(math.prod, shapes.values())))
        arrays = loadmat(io.BytesIO(content), variable_names=[*shapes])
        return {
            name: as_vector(arrays[name]) if name in shapes else Unread(path, f"{name} as a {kind}")
            for name, _, kind in listed
        }
    except SymdodeError:
        raise
    except Exception as error:  # SciPy passes on whatever a damaged file causes
        raise SymdodeError(f"{path} is damaged: {brief(error, 100)}") from None


def _array(path: FilePath, stream: IO[bytes], size: int) -> Any:
    """NumPy would reserve memory for whatever shape the header claims, so that is read first."""
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    stream.seek(stream.tell() - 1)
    if stream.read(1) != b"\n":
        raise ValueError("its header has the wrong length.")
    if kind.hasobject:
        return Unread(path, "pickled Python objects, which are never loaded")
    if math.prod(shape) * kind.itemsize > size:
        raise ValueError(f"it is too short for an array of the shape {shape}.")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
