"""Generalized chi-squared distributions. Internal: import the public names from `enterprise_gx2`."""
