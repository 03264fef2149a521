# A primary that queues its packets and repeats a lost one, beside a secondary with light traffic.
channels:
  - erasure: {p_ee: 0.9, p_ne: 0.01}
    behaviour: {load: 0.3, retries: 7, queue: 1000}
secondary:
  load: 0.05
objective:
  keep: 0.9
learning: {}
