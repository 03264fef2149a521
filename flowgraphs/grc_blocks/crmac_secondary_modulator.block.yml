id: crmac_secondary_modulator
label: Secondary Modulator
category: '[crmac]'

inputs:
- {domain: message, id: payloads}

outputs:
- {domain: message, id: bursts}

templates:
  imports: import arq_blocks
  make: arq_blocks.SecondaryModulator()

documentation: |-
  Turns a PDU of up to 255 bytes into a burst for the Transmit Gate. A burst has 324 samples, and 32 more for each
  byte.

file_format: 1
