"""Samplers for several responses of mixed types that share a multivariate field (Mukherjee, Hazra and Vats)."""
