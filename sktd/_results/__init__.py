"""A finished fit in the user's units: its estimates, summary, prediction and saved form."""
