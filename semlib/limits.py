"""Limits on what the library will attempt. Each is far above real use, and is refused at once."""

from semlib.errors import SemError

TEXT_CHARACTERS = 1_000_000
VARIABLES = 1_000
PARAMETERS = 5_000
GROUPS = 500
NESTING = 50
MOMENT_MATRIX_BYTES = 4 * 2**30
_MOMENT_MATRICES_AT_ONCE = 6


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise SemError(f"The model has {count:,} {what}, and the limit is {limit:,}.")


def has_room_for(moments: int) -> bool:
    return _bytes_for(moments) <= MOMENT_MATRIX_BYTES


def require_room_for(moments: int, purpose: str) -> None:
    """Refuse work that needs square matrices with a row for each of too many moments."""
    if not has_room_for(moments):
        raise SemError(
            f"{purpose} works on {moments:,} × {moments:,} matrices, a row for each moment, and would need "
            f"about {_bytes_for(moments) / 2**30:,.1f} GB of memory; "
            f"the limit is {MOMENT_MATRIX_BYTES / 2**30:.0f} GB. "
            "ML with robust standard errors and the satorra_bentler test needs no such matrix."
        )


def _bytes_for(moments: int) -> int:
    return 8 * _MOMENT_MATRICES_AT_ONCE * moments**2
