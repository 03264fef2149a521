# Bad, good and very good. A very good link survives interference, which only transmitting can reveal.
# The paper gives two entries of each row; the rest of the row, 0.095, is in the third.
channels:
  - transition:
      - [0.9, 0.005, 0.095]
      - [0.005, 0.9, 0.095]
      - [0.095, 0.005, 0.9]
    ack_silent: [0, 1, 1]
    ack_transmit: [0, 0, 1]
objective:
  weight: 0.8
