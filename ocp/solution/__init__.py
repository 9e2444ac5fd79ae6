"""Trajectories, their simulation and assessment, and the `Solution` that users receive."""
