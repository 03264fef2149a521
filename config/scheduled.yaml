# A primary on a schedule, as in TSCH: of every 101 slots it uses these 10, and not every time.
channels:
  - erasure: {p_ee: 0.95, p_ne: 0.01}
    traffic: {period: 101, active: [0, 7, 8, 23, 40, 41, 42, 66, 80, 95], load: 0.8}
objective:
  keep: 0.9
learning:
  listen: 1000
