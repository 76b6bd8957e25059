"""One sampler per model. Arrays only."""
