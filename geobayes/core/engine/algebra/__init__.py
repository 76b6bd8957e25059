"""The pattern, incomplete factor and solves of the latent vector's posterior precision. Read `precision` first."""
