"""The variables of a file that holds several."""

from typing import Any

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError


class Unread:
    """Stands for what is no array of numbers. It does no harm in a file, until it is asked for."""

    def __init__(self, path: FilePath, what: str) -> None:
        self.refusal = SymdodeError(f"{path} holds {what}. Save arrays of numbers.")


def loaded(member: Any) -> Any:
    if isinstance(member, Unread):
        raise member.refusal
    return member


def as_vector(matrix: Any) -> Any:
    """MATLAB has only matrices, so a single row or column is a vector, and 1 by 1 a number."""
    return matrix.squeeze() if matrix.ndim == 2 else matrix
