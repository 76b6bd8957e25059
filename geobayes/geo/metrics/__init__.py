"""How places become the coordinates that kernels see: on the globe, on a tangent plane, along roads or round land.

A kernel of the straight distance between any coordinates is a valid covariance, so nothing above this package needs to
know which kind it has.
"""
