"""The public models: points and a formula in, a fit out."""
