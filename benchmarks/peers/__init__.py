"""Adapters that pose a bundled problem to other tools. Each has `solve(task)`, which returns an `Answer`."""
