"""The parts that samplers share: moves, the running of chains, and diagnostics."""
