"""The ways to sample one component, behind one interface."""
