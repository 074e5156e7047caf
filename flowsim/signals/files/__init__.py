"""Signal files: tables, audio and arrays, in and out."""
