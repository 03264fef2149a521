id: crmac_hub
label: Hub
category: '[crmac]'

parameters:
- {id: rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequencies, label: Frequencies (Hz), dtype: real_vector, default: '[freq]'}
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: slot_seconds, label: Slot (s), dtype: real, default: '0.04'}
- {id: key, label: Key File, dtype: file_open, default: key}
- {id: stations, label: Stations, dtype: int, default: '1'}
- {id: services, label: Ports, dtype: raw, default: 'dict(tcp_in=8001)'}
- {id: armed, label: Armed, dtype: bool, default: 'False'}
- {id: margin, label: Margin (s), dtype: real, default: '0.002'}
- {id: max_duty, label: Duty Cap, dtype: real, default: '0.9'}
- {id: centre, label: Fixed Centre (Hz), dtype: real, default: '0'}

inputs:
- {domain: message, id: slots}
- {domain: message, id: lock}
- {domain: message, id: decisions}
- {domain: message, id: sealed}
- {domain: message, id: heard, optional: true}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: bursts}
- {domain: message, id: feedback}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.HubGate(
        rate=${rate},
        frequencies=${frequencies},
        waveform=${waveform},
        slot_seconds=${slot_seconds},
        key=arq_blocks.read_key(${key}),
        stations=${stations},
        services=arq_blocks.Services(**${services}),
        armed=${armed},
        margin=${margin},
        max_duty=${max_duty},
        centre=${centre},
    )

documentation: |-
  The network's hub: a gate that serves loopback ports, and hands some of the daemon's grants on to its stations.
  `sealed` and `heard` come from a Datagram Receiver, and `bursts` goes to a timed Device Sink.

  Ports: any of tcp_in, tcp_out, udp_in and udp_out, as the scripts' flags have them, and
  forward=[(listen, station, to, reverse)].

file_format: 1
