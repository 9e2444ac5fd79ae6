"""Is this answer right? The error estimate, re-simulation, curvature and refinement, for every method alike."""
