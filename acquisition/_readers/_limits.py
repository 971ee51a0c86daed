"""How much a file may hold. Sizes are checked before unpacking, since a file can expand a thousandfold."""

from .._shared.errors import InputError

# As text, about 40 million rows of time and one channel, which take some 2 GB of memory to load.
MOST_BYTES = 10**9
# More columns than any vibration test has channels: the samples then run along the rows.
MOST_COLUMNS = 1024
_MOST_VALUES = 10**8  # 0.8 GB as doubles


def check_bytes(size: float, most: int = MOST_BYTES) -> None:
    if size > most:
        raise InputError(f"its data exceed the limit of {most / 1e9:g} GB, unpacked; export a shorter record")


def check_values(count: int) -> None:
    if count > _MOST_VALUES:
        raise InputError(f"its values exceed the limit of {_MOST_VALUES:,}; export a shorter record")
