"""The parts of the pipeline in design.py: the request, its analysis, the stages, and the result."""
