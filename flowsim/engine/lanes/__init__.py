"""Many runs of one diagram, side by side in vector lanes."""
