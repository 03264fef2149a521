id: crmac_wpan_receiver
label: 802.15.4 Receiver
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: frames, optional: true}
- {domain: message, id: payloads, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.WpanReceiver(
        samp_rate=${samp_rate},
    )

documentation: |-
  Demodulates 2.4 GHz O-QPSK from a stream of 4 MS/s, centred on the channel.

  `frames` gives each frame whose FCS is good, and `payloads` what a crmac secondary sent.

file_format: 1
