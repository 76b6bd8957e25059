"""Empirical Bayes for spatial generalised linear mixed models with parametric links.

The method is that of Evangelou and Roy (2019). The parameters of link and kernel, xi, maximise the marginal likelihood,
and the rest are sampled at that estimate. A Laplace approximation (`laplace`, `surface`) places a few skeleton points.
Draws at those (`chain`) estimate the marginal likelihood nearby by importance sampling (`reweighting`, `importance`).
Read `estimation` first; `problem` has the notation.
"""
