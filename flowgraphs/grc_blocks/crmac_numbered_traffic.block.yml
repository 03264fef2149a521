id: crmac_numbered_traffic
label: Numbered Traffic
category: '[crmac]'

inputs:
- {domain: message, id: sent}
- {domain: message, id: delivered, optional: true}

outputs:
- {domain: message, id: payloads}

templates:
  imports: import arq_blocks
  make: arq_blocks.NumberedTraffic()

documentation: |-
  Keeps the Transmit Gate's queue filled, with a new payload for each burst on `sent`, and checks what comes back
  on `delivered`.

file_format: 1
