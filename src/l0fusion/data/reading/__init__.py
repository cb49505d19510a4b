"""From files to one table of samples: formats, layouts and joins."""
