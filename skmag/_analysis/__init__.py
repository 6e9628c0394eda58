"""Reading a fit, without ever refitting: parameters, errors, indices, caveats and the summary."""
