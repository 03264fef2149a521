id: crmac_modulator
label: Modulator
category: '[crmac]'

parameters:
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}

inputs:
- {domain: message, id: payloads, optional: true}

outputs:
- {domain: message, id: bursts, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.Modulator(
        waveform=${waveform},
        samp_rate=${samp_rate},
    )

documentation: |-
  The Secondary Modulator or the 802.15.4 Modulator, for the waveform bench or wpan.

file_format: 1
