"""A default number of digits that is lower for a problem with a domain."""

from typing import Any

from symdode.numeric.arithmetic.precision import checked_dps


class DefaultDigits(int):
    """In a signature it is the usual number, but it can be told from that number as an argument."""

    with_domain: int

    def __new__(cls, usual: int, with_domain: int = 0) -> "DefaultDigits":
        self = super().__new__(cls, usual)
        self.with_domain = with_domain
        return self


def digits_for(problem: Any, dps: int) -> int:
    if isinstance(dps, DefaultDigits):
        return dps.with_domain if getattr(problem, "domain", None) else int(dps)
    return checked_dps(dps)
