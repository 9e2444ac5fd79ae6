import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["OCP_CORES"] = "1"  # a worker would not see what a test has patched
os.environ["MPLBACKEND"] = "Agg"

import matplotlib.pyplot as plt  # noqa: E402
import pytest  # noqa: E402


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
