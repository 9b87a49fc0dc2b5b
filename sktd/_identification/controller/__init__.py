"""The controller that a log shows, found from the signals alone, before any plant is fitted."""
