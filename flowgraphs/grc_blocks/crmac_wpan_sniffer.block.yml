id: crmac_wpan_sniffer
label: 802.15.4 Sniffer
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: link, label: Link, dtype: string, default: ''}
- {id: pan, label: PAN, dtype: string, default: ''}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: bursts, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.WpanSniffer(
        samp_rate=${samp_rate},
        link=${link},
        pan=${pan},
    )

documentation: |-
  Pairs data frames with their Imm-Acks and Enhanced ACKs, in a stream of 4 MS/s. Connect `bursts` to a Slot Clock
  with Hears Frames set, and Feedback At 0.212 for TSCH.

  Link: SENDER or SENDER>RECEIVER, in hexadecimal. PAN: its identifier. Leave them empty for every link.

file_format: 1
