# The selection kernel.
