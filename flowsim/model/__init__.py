"""Blocks, diagrams, and the ways to join them."""
