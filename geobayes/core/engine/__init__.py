"""Exact MCMC for a Gaussian field of q columns under any smooth likelihood, in linear time with a Vecchia structure.

The latent vector is flat: the field (sites, q), then the coefficients (terms, q).
"""
