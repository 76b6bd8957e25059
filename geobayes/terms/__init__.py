"""A predictor made of terms: a field, a field over time, site noise, group effects and smooths.

A new kind of term is one subclass of `Term`. `regression` puts a response's terms together.
"""
