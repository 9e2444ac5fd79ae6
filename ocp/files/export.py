"""Writing files whole or not at all."""

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_atomically(path: str | Path, data: bytes) -> None:
    """Write beside `path` and then rename, so that an interruption leaves any old file as it was."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and not target.is_file():
        target.write_bytes(data)  # a pipe or a device must not be replaced
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def with_index(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table with its index as the first columns if that has a name. A bare row number is left out."""
    return table.reset_index(drop=all(name is None for name in table.index.names), allow_duplicates=True)


def write_csv(table: "pd.DataFrame", path: str | Path) -> None:
    """Write a table at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell

    text = with_index(table).astype(object).map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
