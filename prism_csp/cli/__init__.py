"""The `prism-csp` command."""
