"""Exact MCMC for a latent Gaussian field under any smooth likelihood, in linear time with a Vecchia structure.

The hyperparameters (theta: the range, the covariance between responses and the dispersions) hardly move given the
field. So the chain runs on theta and on whitened coordinates, which a transport map sends to the field and the
coefficients. Christensen, Roberts and Sköld (2006) reparameterise spatial generalised linear mixed models in this way.

The `latent` vector is flat: for q responses, the field (sites, q), each block of other effects (levels, q), then
the coefficients (terms, q). All but the coefficients are its `random` part. `white` is the same length.
Read `sampler` first, then `transport`. A model supplies `observations` and `hyperparameters`.
"""
