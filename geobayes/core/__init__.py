"""Kernels, families, priors, latent fields and chain running. Arrays only."""
