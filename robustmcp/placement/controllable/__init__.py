"""The cheapest placement that is controllable: greedy, presolve, flats and repair."""
