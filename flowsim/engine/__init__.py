"""From a diagram to samples. The engine never sees the derived H(z)."""
