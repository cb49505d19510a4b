"""From that table to the model's matrices, and the same steps on new files."""
