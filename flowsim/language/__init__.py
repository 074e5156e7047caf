"""The .flow reader and writer."""
