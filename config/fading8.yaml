# Slow fading in eight levels, as an example of a general chain. Up to 16 states are allowed.
# Its beliefs fill seven dimensions, so a solve ends at its time limit with a small gap still open.
channels:
  - transition:
      - [0.9, 0.1, 0, 0, 0, 0, 0, 0]
      - [0.05, 0.9, 0.05, 0, 0, 0, 0, 0]
      - [0, 0.05, 0.9, 0.05, 0, 0, 0, 0]
      - [0, 0, 0.05, 0.9, 0.05, 0, 0, 0]
      - [0, 0, 0, 0.05, 0.9, 0.05, 0, 0]
      - [0, 0, 0, 0, 0.05, 0.9, 0.05, 0]
      - [0, 0, 0, 0, 0, 0.05, 0.9, 0.05]
      - [0, 0, 0, 0, 0, 0, 0.1, 0.9]
    ack_silent: [0.05, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99]
    ack_transmit: [0, 0.01, 0.03, 0.08, 0.2, 0.4, 0.65, 0.85]
objective:
  weight: 0.7
  discount: 0.99  # or horizon: 50; with neither, the long-run average
