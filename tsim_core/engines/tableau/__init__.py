"""A stabilizer tableau with a dense core, for shots that differ in Cliffords."""
