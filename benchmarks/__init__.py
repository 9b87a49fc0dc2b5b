"""Benchmarks of sktd. Run one as ``python -m benchmarks.NAME``; ``--help`` lists its options.

running_plants plants in manual, in a loop and unstable, under a load
loops          controllers, tight loops, sticky valves and automatic forms
tuning         PID settings and margins
survey         a site's findings, and their cost
thermal        ovens and heated beds, whose models all have some misfit
faults         faulty logs that give the plant or name the fault, and false alarms
forms          proper models, bounds and actuators
conveyors      delays that follow a flow
cut_records    records cut from the middle of a slow plant's run
reader         `read_log` beside `pandas.read_csv`
paper_tables   the convergence tables of Ha, Welsh and Alamir
random_plants  global convergence on random plants, against rivals
efficiency     the delay's error against the Cramér-Rao bound
records        awkward records, and several inputs
historian      logs compressed by a deadband or a swinging door
folds          cross-validation scores against the true plant's
tracking       changes that DelayTracker finds, and false alarms
trust          intervals, coloured noise, feedback, outliers, orders and warnings
speed          time and memory
"""
