"""Exact numbers, polynomials, transfer functions and expressions. Only here is flint imported."""
