"""The guard: it holds `keep` or `floor` from the feedback itself, whatever the model says. docs/guard.md explains it.

`ledger` counts the harm and the credit, `steering` turns credit into decisions, `carry_over` finds how long a
transmission's effect lasts, `outage` releases credit slowly while the link is poor, `sniffer` notices when nothing is
heard any more, and `report` says how things stand.
"""
