# One file for a radio: `crmac up scenario.yaml --virtual` rehearses it, and `crmac up scenario.yaml` listens.
objective:
  keep: 0.9                         # or floor: ACKs for each packet sent; or weight
learning:
  model: erasure                    # erasure | gilbert-elliott | three-state | a number of states | auto
  listen: 1000                      # slots of silence before the first fit
sdr:
  # device: driver=lime             # SoapySDR's arguments; or UHD's, such as type=b200
  # frequency: 915e6                # in Hz, one that you may use; a list for two channels
  waveform: bench                   # or wpan, for 802.15.4
  rx_gain: 20                       # dB
  tx_gain: 0
radio:
  lead: 2                           # on hardware, set what `crmac doctor` recommends
  silence: unheard                  # or nack, for links that send ACKs only
  # For `crmac run` beside a flowgraph of your own. `crmac up` uses private sockets.
  feedback: tcp://127.0.0.1:5555    # the radio binds, the daemon connects
  decisions: tcp://127.0.0.1:5556   # the daemon binds, the radio connects
# network:
#   stations: 1
#   key: key                        # a file: openssl rand -hex 32 > key
#   forward: [{listen: 8001, station: 1, to: 22}]
