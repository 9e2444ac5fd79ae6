"""Ways to turn a problem into a plainer one, each with the way back for its answer."""
