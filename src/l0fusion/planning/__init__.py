"""How many samples a study needs, by simulation on exposures like the user's."""
