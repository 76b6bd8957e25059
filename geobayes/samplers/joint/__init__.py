"""Samplers for several responses of mixed types that share a multivariate field.

The model is that of Mukherjee, Hazra and Vats (2025, arXiv:2510.13233). Each response follows its own family given its
column of a matrix normal field, whose covariance is separable: one matrix between sites, and one between responses.
`latent` hands the model to the engine, and `published` is the paper's sampler.
"""
