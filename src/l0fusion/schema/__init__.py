"""What every config section is made of, and the YAML in which it is written."""
