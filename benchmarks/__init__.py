"""Benchmarks of sktd. Run one as ``python -m benchmarks.NAME``; ``--help`` lists its options.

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
