"""p-values over many samples. Internal: import the public names from `enterprise_gx2`."""
