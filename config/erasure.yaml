# The erasure channel: every packet is lost in one state and delivered in the other, and a collision always kills.
# The best policy listens while ACKs come, and sends 20 packets after each NACK.
channels:
  - transition: [[0.99, 0.01], [0.01, 0.99]]  # row: this slot's state, worst first; column: the next slot's
    ack_silent: [0, 1]                        # each state's chance of an ACK while the secondary is silent
    ack_transmit: [0, 0]                      # and while it transmits
objective:
  weight: 0.6                                 # maximise 0.6 * primary + 0.4 * secondary
