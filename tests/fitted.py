"""Published data with models to fit to them.

Alpha-pinene is from Fuguitt and Hawkins (1947), and methanol from Maria (1989), both by way of Dolan, Moré and Munson,
"Benchmarking Optimization Software with COPS 3.0" (2004). The school is from the British Medical Journal, 4 March 1978.
"""

import numpy as np
import pandas as pd

import ocp

IN_BED = {"t": np.arange(1, 15), "I": np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])}
PINENE = pd.DataFrame(
    [
        [1230, 88.35, 7.30, 2.30, 0.40, 1.75],
        [3060, 76.40, 15.60, 4.50, 0.70, 2.80],
        [4920, 65.10, 23.10, 5.30, 1.10, 5.80],
        [7800, 50.40, 32.90, 6.00, 1.50, 9.30],
        [10680, 37.50, 42.70, 6.00, 1.90, 12.00],
        [15030, 25.90, 49.10, 5.90, 2.20, 17.00],
        [22620, 14.00, 57.40, 5.10, 2.60, 21.00],
        [36420, 4.50, 63.10, 3.80, 2.90, 25.70],
    ],
    columns=["t", "y1", "y2", "y3", "y4", "y5"],
)
METHANOL = pd.DataFrame(
    [
        [0.050, 0.7085, 0.1621, 0.0811],
        [0.065, 0.5971, 0.1855, 0.0965],
        [0.080, 0.5537, 0.1989, 0.1198],
        [0.123, 0.3684, 0.2845, 0.1535],
        [0.233, 0.1712, 0.3491, 0.2097],
        [0.273, 0.1198, 0.3098, 0.2628],
        [0.354, 0.0747, 0.3576, 0.2467],
        [0.397, 0.0529, 0.3347, 0.2884],
        [0.418, 0.0415, 0.3388, 0.2757],
        [0.502, 0.0261, 0.3557, 0.3167],
        [0.553, 0.0208, 0.3483, 0.2954],
        [0.681, 0.0085, 0.3836, 0.2950],
        [0.750, 0.0053, 0.3611, 0.2937],
        [0.916, 0.0019, 0.3609, 0.2831],
        [0.937, 0.0018, 0.3485, 0.2846],
        [1.122, 0.0006, 0.3698, 0.2899],
    ],
    columns=["t", "y1", "y2", "y3"],
)
RATES = dict.fromkeys(["p1", "p2", "p3", "p4", "p5"], (0, None))


def school(beta=1, gamma=0.5):
    p = ocp.Problem("school", horizon=14)
    first = p.parameter("first", 1)
    S, I = p.state("S", initial=763 - first), p.state("I", initial=first)
    infection = p.parameter("beta", beta) * S * I / 763
    p.dynamics(S=-infection, I=infection - p.parameter("gamma", gamma) * I)
    return p


def pinene():
    p = ocp.Problem("pinene", horizon=36420)
    y1, _, y3, _, y5 = (p.state(f"y{k}", initial=100 * (k == 1)) for k in range(1, 6))
    p1, p2, p3, p4, p5 = (p.parameter(name, 0) for name in RATES)
    p.dynamics([-(p1 + p2) * y1, p1 * y1, p2 * y1 - (p3 + p4) * y3 + p5 * y5, p3 * y3, p4 * y3 - p5 * y5])
    return p


def methanol():
    p = ocp.Problem("methanol", horizon=1.122)
    y1, y2, _ = (p.state(f"y{k}", initial=1 * (k == 1)) for k in range(1, 4))
    p1, p2, p3, p4, p5 = (p.parameter(name, 1) for name in RATES)
    d = (p2 + p5) * y1 + y2
    p.dynamics(
        y1=-(2 * p2 - p1 * y2 / d + p3 + p4) * y1,
        y2=p1 * y1 * (p2 * y1 - y2) / d + p3 * y1,
        y3=p1 * y1 * (y2 + p5 * y1) / d + p4 * y1,
    )
    return p
