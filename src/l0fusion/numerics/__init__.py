"""What all numerical code shares: array types, least squares, threads, seeds and compiling."""
