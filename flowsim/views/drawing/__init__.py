"""Block diagrams: symbols, arranged in lanes, drawn as shapes, and painted."""
