"""From a formula and a table to arrays, without running the formula as free code."""
