"""The guard: it holds `keep` or `floor` from the feedback itself. docs/guard.md explains it; docs/theory.md derives it.

Each part has a small record. No part knows the controller's state.

    estimator   What would the primary have delivered in this slot, had the secondary been silent in it?
    holdout     The rule: does the primary do worse at something than when it is left alone?
    audit       The rule, on the three factors of what it delivers. How much of the allowance does a reaction take?
    delay       The rule, on idle slots. How many hits can a primary that repeats them bear?
    rests       When is the primary left alone?
    budget      How much more harm may be done?
    totals      What has it delivered and lost so far?
    sniffer     Is it still heard?

`accounting` hands each slot to the parts, `gate` turns their answers into grants, and `report` says how things stand.
"""
