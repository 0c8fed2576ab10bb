"""Designs for computed matrices, judged on the exact systems that they came from."""
