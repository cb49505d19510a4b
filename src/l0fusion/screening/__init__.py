"""Cutting many features down to few: MCP for how many, CoSaMP for which."""
