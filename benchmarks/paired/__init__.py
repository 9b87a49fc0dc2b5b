"""The working tree against a commit, on the same records."""
