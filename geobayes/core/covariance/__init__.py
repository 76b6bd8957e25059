"""Kernels, and the exact, knot-based and Vecchia forms of a Gaussian field, with its prediction.

`kernels` gives correlation as a function of distance. `structures` and `vecchia` hold the correlation matrix K of the
sites. `kriging` predicts at new points one by one, and `simulation` jointly. Banerjee, Carlin and Gelfand (2014) give
the background; each module names its own sources.
"""
