"""Refusing a table that is too large, before it takes time and memory."""

from pathlib import Path

from ocp.errors import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_ROWS, ProblemError


def too_large(path: str | Path, limit: str) -> ProblemError:
    """The error for a table past a limit."""
    return ProblemError(f"{path} is past the limit of {limit}. Keep only the rows and columns that are needed.")


def check_bytes(path: str | Path, count: int, limit: int = MAX_TABLE_BYTES, what: str = "a table") -> None:
    """Refuse more than `limit` bytes."""
    if count > limit:
        raise too_large(path, f"{limit // 10**6} MB for {what}")


def check_cells(path: str | Path, rows: int, cells: int) -> None:
    """Refuse too many rows or cells."""
    if rows > MAX_TABLE_ROWS:
        raise too_large(path, f"{MAX_TABLE_ROWS:,} rows for a table")
    if cells > MAX_TABLE_CELLS:
        raise too_large(path, f"{MAX_TABLE_CELLS:,} cells for a table")
