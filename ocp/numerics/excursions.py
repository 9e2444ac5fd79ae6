"""Times at which to look for a switch's brief visit to another branch, by interval arithmetic on its gap."""

import numpy as np

from ocp.model.declarations import Array
from ocp.model.intervals import Box, Enclosure
from ocp.model.model import Model
from ocp.model.switches import Switch
from ocp.numerics.trajectory import Trajectory, node_times

PIECES, LEVELS = 8, 10  # each doubtful stretch is cut into so many, so many times
MOST_DOUBTS = 500  # beyond the intervals' own number: with more, the gap runs along its threshold
THIRDS = np.linspace(0, 1, 4)


def times_to_look_at(model: Model, switch: Switch, path: Trajectory) -> Array:
    """Sorted times, between neighbours of which the switch keeps its branch, unless they are all but the same."""
    branch = model.eq.cached(("branch", switch.node.element_hash()), lambda: Enclosure(switch.branch))
    cuts = node_times(path.edges, tuple(np.linspace(1e-9, 1 - 1e-9, 2 * PIECES + 1)))
    found = []
    for _ in range(LEVELS):
        found.append(cuts.ravel())
        start, end = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        lowest, highest = branch(_box(model, path, start, end))
        doubtful = (lowest != highest)[:, 0]
        if not 0 < doubtful.sum() <= MOST_DOUBTS + len(path.edges):
            break
        cuts = np.linspace(start[doubtful], end[doubtful], PIECES + 1, axis=1)
    return np.unique(np.concatenate(found))


def _box(model: Model, path: Trajectory, start: Array, end: Array) -> Box:
    """The ranges of all that a gap may hold, on each stretch. A curve's is widened by as much as it bends there."""
    eq, t = model.eq, start[:, None] + (end - start)[:, None] * THIRDS
    box = dict(model.signs.inputs) | {"t": (start, end)}
    box |= {eq.v[k].name(): (value, value) for k, value in enumerate(path.v)}
    for symbols, values in ((eq.x, path.x(t)), (eq.d, model.signal_pieces(t)[0])):
        bend = np.abs(np.diff(values, 2, axis=1)).max(axis=1)
        lowest, highest = values.min(axis=1) - bend, values.max(axis=1) + bend
        box |= {symbols[k].name(): (lowest[:, k], highest[:, k]) for k in range(symbols.numel())}
    return box
