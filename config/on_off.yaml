# A primary that pauses: it sends in every slot for a while, and then in none. Its channel fades as well.
channels:
  - erasure: {p_ee: 0.8, p_ne: 0.02}
    traffic: {mean_on: 500, mean_off: 500}  # slots
objective:
  keep: 0.9
learning:
  listen: 1000
