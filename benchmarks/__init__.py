"""Benchmarks of sktd. Run one as ``python -m benchmarks.NAME``; ``--help`` lists its options.

paired         the working tree against a commit, on measured and simulated records
running_plants plants in manual, in a loop and unstable, under a load
loops          controllers, tight loops, sticky valves and automatic forms
tuning         PID settings and margins
survey         a site's findings, and their cost
thermal        ovens and heated beds, whose models all have some misfit
faults         faulty logs that give the plant or name the fault, and false alarms
reader         `read_log` beside `pandas.read_csv`
paper_tables   the convergence tables of Ha, Welsh and Alamir
random_plants  global convergence on random plants, against rivals
trust          intervals, and warnings on sound records
speed          time and memory

The other modules hold the records, and the families that only `paired` runs.
"""
