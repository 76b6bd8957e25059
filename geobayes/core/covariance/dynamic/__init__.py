"""A field that changes over time. Its covariance is a kernel in space times a covariance in time.

Read `dynamics` for the part in time, `structure` for the Vecchia factor at the surveyed pairs of site and time, and
`field` for prediction. Times are in steps from the first that was surveyed.
"""
