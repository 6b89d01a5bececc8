"""How large a trace may be. Each limit is checked before the memory that it guards is taken."""

from pkg_emulator.errors import InputError

MAX_BYTES = 512 * 2**20
"""Of a file, and of what a compressed file unpacks to."""
MAX_TEXT_VALUES = 20_000_000
MAX_ARRAY_VALUES = 64_000_000
MAX_COLUMNS = 4096
MAX_MAGNITUDE = 1e60
"""Of a sample, so that its fourth power is still a finite number."""


class PastLimitError(InputError):
    """A source is too large."""


def require_within(label: str, count: int, limit: int, unit: str) -> None:
    """Refuse the source called `label` where it has more than `limit` of `unit`."""
    if count > limit:
        raise PastLimitError(f"{label} is past the limit of {limit:,} {unit}; save only the part that you need")
