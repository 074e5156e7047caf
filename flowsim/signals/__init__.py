"""Sources and signal files."""
