"""The `flowsim` command."""
