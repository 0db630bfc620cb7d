"""Short circuits for Cliffords. Private."""
