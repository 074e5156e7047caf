"""From a netlist to C, for export and for the `native` engine."""
