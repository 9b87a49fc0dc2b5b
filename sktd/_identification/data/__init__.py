"""The scaled record, and the small copy of it on which the search runs."""
