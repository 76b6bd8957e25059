"""A quick approximation to the engine's posterior: theta is integrated over with few points, and not sampled.

It has the three steps of Rue, Martino and Chopin (2009): find theta's mode, explore its marginal posterior there, and
mix the latent vector's distributions over a few values of theta. Laplace's method alone is biased for yes/no data and
sparse counts, whose fields are skewed. So a few exact moves of the latent vector correct both the marginal and the
draws.

Read `posterior` first, then `marginal` and `emulator`. `draws` turns the result into a sample.
"""
