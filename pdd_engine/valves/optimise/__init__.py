"""The search for the best settings under each kind of control.

    optimiser.py          the optimum of each control; start here
      fixed.py, timetables.py, flow_curves.py, sensors.py, each_step.py
                          where each control's searches start
      probes.py           more starts: each valve shut in turn
      cycles.py           past limits that only the shift of a pump's cycle breaks
    search.py             one local search, by sequential linear programming
      iterates.py         a run and its derivatives; edges.py gives idle valves a gradient
      subproblem.py       the linear programme; row_generation.py and linear_programme.py solve it
      sparse_rows.py      its rows, where there is a value for each step
      fires.py            the hydrants that a search carries, and their rows
      trust_region.py     how far each value may move
      stranded.py         the way back, if it ends outside the limits
    draft.py              an optimum that is changed, and searched again
    settable.py           from an optimum to settings that can be entered

A *value* is one number of a valve's law, a *move* is a change of all values, and a *step* is always
a time step of the run.
"""
