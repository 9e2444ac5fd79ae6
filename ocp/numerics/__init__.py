"""Piecewise polynomials, grids, scales, integration, trajectories and starting guesses."""
