"""Latent Gaussian models as the engine sees them: blocks of normal values, likelihoods, and named parameters.

Read `model` first, then `blocks`. `additive` makes a model of any blocks that bring their own priors.
"""
