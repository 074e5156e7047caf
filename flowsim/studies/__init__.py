"""What needs both the analysis and the engine."""
