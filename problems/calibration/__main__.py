"""Refit the problems named, or all, and write their inputs to refitted.json."""

import argparse
import json

import ocp

from ..unprinted import RECORD, records
from . import CALIBRATIONS

parser = argparse.ArgumentParser(prog="python -m ocp.problems.calibration", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CALIBRATIONS))
names = parser.parse_args().names or list(CALIBRATIONS)
if unknown := [name for name in names if name not in CALIBRATIONS]:
    parser.error(f"there is no calibration of {', '.join(unknown)}. Choose from {', '.join(CALIBRATIONS)}.")

for name in names:
    calibration = CALIBRATIONS[name]
    values = calibration.fit()
    before, after = calibration.figures({}), calibration.figures(values)
    misfit = round(calibration.misfit(after), 3)
    record = {"fitted to": calibration.fitted_to, "values": values, "misfit": misfit}
    ocp.files.write_atomically(RECORD, (json.dumps(records() | {name: record}, indent=2) + "\n").encode())

    print(f"{name}: misfit {calibration.misfit(before):.3f} as released, {misfit:.3f} with {values}")
    for claim, target in calibration.targets.items():
        print(
            f"  {claim}: {target.published:g} (released {before[claim]:.4g}, refitted {after[claim]:.4g})", flush=True
        )
