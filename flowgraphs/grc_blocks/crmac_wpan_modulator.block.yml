id: crmac_wpan_modulator
label: 802.15.4 Modulator
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}

inputs:
- {domain: message, id: payloads, optional: true}

outputs:
- {domain: message, id: bursts, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.WpanModulator(
        samp_rate=${samp_rate},
    )

documentation: |-
  Turns a PDU of up to 116 bytes into a broadcast data frame in PAN 0xc4ac, for the Transmit Gate.

file_format: 1
