"""Compile the kernels into the cache, so that no solve has to wait for that."""

from robustmcp.cover.kernels import runtime

if __name__ == "__main__":
    runtime.load()
