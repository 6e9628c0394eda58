# The members kernel.
