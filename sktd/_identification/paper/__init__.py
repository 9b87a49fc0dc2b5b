"""The paper's Algorithms I to IV, one to a file."""
