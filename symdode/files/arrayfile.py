"""Reads files of arrays: .npy, .npz and .mat. A pickle inside one is never loaded."""

import io
import math
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.files.matlab import holds_matrices, read_matrices
from symdode.files.members import Unread, loaded
from symdode.files.text import check_size

_ARRAY, _ARCHIVE = b"\x93NUMPY", b"PK\x03\x04"
# A header is a Python literal, so NumPy passes on whatever Python's parser makes of a damaged one.
_BAD_HEADER = (ValueError, TypeError, IndexError, SyntaxError, OverflowError, tokenize.TokenError)
_DAMAGED = (*_BAD_HEADER, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def holds_arrays(content: bytes) -> bool:
    return content.startswith((_ARRAY, _ARCHIVE)) or holds_matrices(content)


def read_arrays(path: FilePath, content: bytes) -> Any:
    """An array, or a dict of them by name, each of which is to go through ``loaded``."""
    if holds_matrices(content):
        return read_matrices(path, content)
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
