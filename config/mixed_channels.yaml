# Channels with different chains and rewards. These get an index policy, which serves up to 64 channels.
channels:
  - erasure: {p_ee: 0.99, p_ne: 0.01}
    reward: 2  # an ACK here is worth two elsewhere
  - erasure: {p_ee: 0.9, p_ne: 0.02}
  - transition: [[0.8, 0.2], [0.1, 0.9]]
    ack_silent: [0.2, 0.95]
    ack_transmit: [0.01, 0.3]
objective:
  weight: 0.7
