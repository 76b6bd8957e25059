"""The parts that samplers share: moves, the running of chains, and diagnostics.

`metropolis` moves a few parameters and `hamiltonian` many. `chains` runs any `Sampler` until `diagnostics` finds that
it has converged. Each module names its sources.
"""
