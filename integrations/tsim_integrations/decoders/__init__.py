"""Other projects' decoders, chosen and checked for an error model, behind one narrow protocol."""
