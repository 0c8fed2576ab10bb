"""Files to systems, and designs to files."""
