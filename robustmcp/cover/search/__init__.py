"""The methods of the solver ``auto``, and how they share a problem and the threads."""
