"""Compare samplers with MALA at equal cost, each at its best settings, with its bias counted.

`sweep` and `design` both run this pipeline:

    baseline.py   tune MALA, against which every gain is measured
    scan.py       screen each contender's α and step size, by short trials
    race.py       lengthen the trials that could still win, and lower the step size for a bias
    confirm.py    run the finalists again, on fresh noise and more chains
    verdict.py    say which runs to trust, what they gain, and which one wins

The stages simulate nothing themselves. They are handed a `Search`, and these stand behind it:

    objective.py  what the search minimises, as a pure function
    search.py     the search over the step size, for any function that measures a `Trial`
    runner.py     the function that does measure one, by running chains
    timetable.py  the share of the time that each stage gets
    reference.py  the true means, against which a bias is measured

`sweep.py` is the public call. `table.py`, `advice.py` and `plot.py` present a verdict.
"""
