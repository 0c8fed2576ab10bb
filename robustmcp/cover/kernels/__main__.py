"""Say which build of the kernels is in use."""

from robustmcp.runtime.build import describe_build

if __name__ == "__main__":
    print(f"robustmcp runs with {describe_build()}.")
