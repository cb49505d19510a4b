"""Finding good groupings quickly, with no proof."""
