"""`python -m ocp` is the `ocp` command."""

from ocp.cli import entry

if __name__ == "__main__":
    entry()
