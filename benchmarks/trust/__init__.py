"""How far a fit can be trusted: intervals, coloured noise, feedback, outliers, orders, warnings."""

RECORDS = 500
