# An erasure channel with negative correlation: a loss makes the next slot more likely to be clear.
# The closed form does not apply here; the best policy transmits after an ACK.
channels:
  - erasure: {p_ee: 0.2, p_ne: 0.7}  # the chance that the next slot is erased, after an erased and a clear one
objective:
  weight: 0.6
