"""How good a fit is: convergence, scores, cross-validation, the variogram and comparison."""
