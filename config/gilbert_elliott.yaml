# A Gilbert-Elliott channel: neither state is certain to lose or deliver, so the state is never known for sure.
channels:
  - transition: [[0.8, 0.2], [0.1, 0.9]]  # bad, good
    ack_silent: [0.2, 0.95]
    ack_transmit: [0.01, 0.3]             # a good link survives some collisions
objective:
  weight: 0.7
