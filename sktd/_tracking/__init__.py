"""Following a plant over time: windows of a log, their fits, and the changes among them."""
