"""Samplers for spatial logistic regression with a bridge or Gaussian process.

The model is that of Lee and Dunson (2024, arXiv:2412.04744). Given its variance the field is Gaussian, and that
variance has the mixing distribution under which the population-averaged model is logistic too. `collapsed` is the
Polya-Gamma sampler, `latent` hands the model to the engine, and `published` is the paper's sampler. `problem` has the
notation.
"""
