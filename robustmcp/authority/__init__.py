"""How firmly a placement holds its weakest mode: a floor on that, and the best that a budget buys."""
