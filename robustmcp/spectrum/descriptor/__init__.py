"""Systems with a singular E, whose modes are the finite eigenvalues of the pencil."""
