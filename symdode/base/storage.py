"""How public objects pickle: as plain data with a format version, never as inner classes."""

import copyreg
from collections.abc import Callable
from typing import Any

from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated

Data = dict[str, Any]
FORMAT = 2
FROM_FORMAT_1: dict[type, Callable[[Data], Data]] = {}  # filled in by symdode.legacy


class Stored:
    """A subclass gives its data by ``_data``, and takes them back as keywords of ``_restore``."""

    _data: Callable[..., Data]
    _restore: Callable[..., None]

    def __getstate__(self) -> Data:
        return {"format": FORMAT, **self._data()}

    @isolated
    def __setstate__(self, state: Data) -> None:
        data = dict(state)
        version = data.pop("format", 1)
        if version > FORMAT:
            raise SymdodeError(f"This pickle has format {version}, so it needs a newer symdode.")
        if version == 1:
            data = next(up for kind, up in FROM_FORMAT_1.items() if isinstance(self, kind))(data)
        self._restore(**data)


def matrix_from(rows: list[list[Any]]) -> mp.matrix:
    """Pickles of matrices name this function."""
    return mp.matrix(rows)


# mpmath makes its matrix class at run time, so that pickle cannot find it by name.
copyreg.pickle(mp.matrix, lambda matrix: (matrix_from, (matrix.tolist(),)))
