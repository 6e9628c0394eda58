# The orders kernel.
