"""Maps from nearly standard normal coordinates to the latent vector. Read `maps` first."""
