"""The ways in which a model can be extended, one to a file. `base` says what each provides."""
