"""From a `Problem` to a result. design.py is the pipeline, and the other files are its stages."""
