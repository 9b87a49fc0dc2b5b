"""Linear systems: the model value and exact continuous-time filtering."""
