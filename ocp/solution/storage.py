"""Saving and loading solutions, in the format that docs/files.md describes."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import ProblemError
from ocp.files.export import write_atomically
from ocp.files.formats import extension_for
from ocp.model.declarations import Array
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.solution.details import Details, frozen

FORMAT = "ocp-solution"
VERSION = 2  # since 1, the arrays may hold more than the user's states and controls; the facts then say so
HEADLINE = ("name", "method", "status", "cost", "error", "stats")


def write(path: str | Path, headline: Mapping[str, Any], details: Details) -> None:
    """Write a solution to exactly `path`."""
    extension_for("solution", path)
    trajectory = details.trajectory
    header = {"format": FORMAT, "version": VERSION, "facts": details.facts, **headline}
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header))}
    arrays |= {"t": details.times, "sampled": details.sampled, "flat": details.flat, "v": trajectory.v}
    if trajectory.nu is not None:
        arrays["nu"] = trajectory.nu
    curves = {key: getattr(trajectory, key) for key in ("x", "u", "lam", "mu")} | {"derived": details.derived}
    for key, curve in curves.items():
        if curve is not None:
            arrays |= {f"{key}_{part}": np.asarray(array) for part, array in vars(curve).items() if array is not None}
    data = io.BytesIO()
    np.savez_compressed(data, **arrays)
    write_atomically(path, data.getvalue())


def read(path: str | Path) -> tuple[dict[str, Any], Details]:
    """The headline and the details of a saved solution."""
    try:
        with Path(path).open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ProblemError(f"{path} is not a saved solution, or it is truncated: it is no whole .npz file.")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return _read(path, archive)
    except ProblemError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.") from None
    except (
        OSError,
        EOFError,
        KeyError,
        IndexError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ProblemError(f"{path} is damaged and cannot be read as a solution ({error}).") from None


def _read(path: str | Path, archive: Mapping[str, Array]) -> tuple[dict[str, Any], Details]:
    text = str(archive["header"]) if "header" in archive else ""
    header = json.loads(text) if text.startswith("{") else {}
    if header.get("format") != FORMAT:
        raise ProblemError(f"{path} is an .npz file, but not a solution saved by ocp.")
    if header["version"] > VERSION:
        raise ProblemError(
            f"{path} has format version {header['version']}, newer than the version {VERSION} known here. Upgrade ocp."
        )

    def curve(key: str) -> Piecewise:
        edges, nodes, values = (archive[f"{key}_{part}"] for part in ("edges", "nodes", "values"))
        if values.shape[:2] != (len(edges) - 1, len(nodes)):
            raise ValueError(f"the shapes of {key} do not fit together")
        return Piecewise(edges, tuple(nodes.tolist()), values, archive.get(f"{key}_limits"))

    facts = header["facts"]
    duals = (curve("lam"), curve("mu"), archive["nu"]) if "nu" in archive else (None, None, None)
    trajectory = Trajectory(curve("x"), curve("u"), archive["v"], facts["sign"] * header["cost"], *duals)
    details = Details(frozen(facts), trajectory, curve("derived"), archive["t"], archive["sampled"], archive["flat"])
    return {key: header[key] for key in HEADLINE}, details
