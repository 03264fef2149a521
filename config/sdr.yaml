# A daemon beside a real radio: it learns the link, and leaves the primary 90% of its packets.
objective:
  keep: 0.9                         # or floor: ACKs for each packet sent; or weight
learning:
  model: erasure                    # erasure | gilbert-elliott | three-state | a number of states | auto
  listen: 1000                      # slots of silence before the first fit
  channels: 1
radio:
  feedback: tcp://127.0.0.1:5555    # the radio binds, the daemon connects
  decisions: tcp://127.0.0.1:5556   # the daemon binds, the radio connects
  lead: 1                           # on hardware, set what `crmac doctor` recommends
  miss: 0                           # the chance that feedback is not overheard
  silence: unheard                  # or nack, for links that send ACKs only
