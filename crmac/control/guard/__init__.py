"""The guard: it holds `keep` or `floor` from the feedback itself. docs/guard.md explains it; docs/theory.md derives it.

Each part has a small record, which only that part's file writes. No part knows the controller's state.

    estimator     What would the primary have delivered in this slot, had the secondary been silent?
    forecast      How large would its packets have been, over a long trial?
    totals        What has it delivered and lost so far?
    budget        How much more harm may be done?
    costs         What does a burst cost it at each power?
    sniffer       Is it still heard?

The other parts are the audit, which finds harm that outlasts a transmission.

    rests         When does the secondary stay silent for a while?
    tick          What happened in the last four slots?
    comparison    How much better did the primary do in a rest than before and after it?
    evidence      What do all those comparisons say?
    baseline      What does it deliver when left alone, and has it fallen far below that?
    suspicion     How likely is a reaction, before the evidence?
    doubt         How much harm is still to be feared, and what is done about that?
    finding       Has a reaction been found, and is it met by a tail or by a price?

`accounting`, `audit`, `verdict`, `resting` and `gate` join the parts to the slot loop, in the order that a slot meets
them. `report` says how things stand, and `stored` and `migration` what a restart keeps.
"""
