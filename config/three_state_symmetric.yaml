# The three-state channel with the paper's 0.005 read as 0.05, which makes its rows sum to 1 symmetrically.
channels:
  - transition:
      - [0.9, 0.05, 0.05]
      - [0.05, 0.9, 0.05]
      - [0.05, 0.05, 0.9]
    ack_silent: [0, 1, 1]
    ack_transmit: [0, 0, 1]
objective:
  weight: 0.7
