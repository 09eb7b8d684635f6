"""Lines and traffic drawn at random, and how well a link does on them on the simulated clock."""
