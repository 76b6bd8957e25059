"""A predictor made of terms: fields, site noise, group effects and smooths.

A new kind of term is one subclass of `Called`. `regression` puts a response's terms together.
"""
