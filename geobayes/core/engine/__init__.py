"""Exact MCMC for a latent Gaussian model under any smooth likelihood, in linear time with a Vecchia structure.

The hyperparameters (theta) hardly move given the latent vector. So the chain runs on theta and on whitened coordinates,
which a transport map sends to that vector. Christensen, Roberts and Sköld (2006) reparameterise spatial generalised
linear mixed models in this way. The engine sees only a `LatentModel`. Read `chain` first, then `transport`.
"""
