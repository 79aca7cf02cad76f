"""Run the simulation studies of five papers, and compare with their tables."""
