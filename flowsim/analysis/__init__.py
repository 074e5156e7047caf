"""From a diagram to H(z), modes and cancellations, in exact arithmetic."""
