import os
import signal

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["OCP_CORES"] = "1"  # a worker would not see what a test has patched
os.environ["MPLBACKEND"] = "Agg"
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

import matplotlib.pyplot as plt  # noqa: E402
import pytest  # noqa: E402


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
