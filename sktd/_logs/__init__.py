"""From files and data frames to one `Table`, the same way for every command and the survey.

`sources` finds the files and their layout, `joining` puts their tables on one clock, and `period`
cuts the result to the times that the user asked for.
"""
