# A stock TSCH network, heard on one channel, with slots numbered by its ASN.
objective:
  keep: 0.9
learning:
  listen: 20000    # 200 s: ten frames, on a network that sends one every 20 s
  memory: 400000   # about an hour, since a cell may be used only a few times in one
radio:
  lead: 2          # an ACK can come 7.4 ms into a slot of 10
  # Broadcasts may be too rare to show their cell. Under Orchestra, declare it:
  # reserved: [{period: 31, cells: [0]}]
