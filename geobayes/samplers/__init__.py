"""The samplers of the four models. They take arrays and return arrays.

`bridge` serves prevalence, `flexlink` rates, `mixed` joint responses and `radii` buffer radii. Each package names its
model's source, and each module the source of its method.
"""
