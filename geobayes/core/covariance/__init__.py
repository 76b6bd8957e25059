"""Kernels, and the exact, knot-based and Vecchia forms of a Gaussian field, with its prediction."""
