"""When each primary sends. The rest of the controller asks here, and knows nothing of pauses, periods or phases.

In the slot loop, `cells` keeps up the main schedule's map, and `layers` the cells of the others. `maps` moves both
between the learner, the loop and stored files.
"""
