"""Sweeps: the runs, their metrics, and sharing them out."""
