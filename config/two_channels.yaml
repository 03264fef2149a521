# Two erasure channels. The secondary hears both and transmits on at most one. Up to six are solved exactly.
channels:
  - erasure: {p_ee: 0.99, p_ne: 0.01}
    copies: 2  # independent channels with the same chain
objective:
  weight: 0.7
