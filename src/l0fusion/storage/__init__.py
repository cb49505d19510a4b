"""Writing files safely, storing records, and finding the sources that a cache depends on."""
