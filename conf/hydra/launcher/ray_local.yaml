# A Ray of its own on this machine, on loopback and without the dashboard. Needs crblea[ray].
defaults:
  - ray

ray:
  init:
    address: local
    include_dashboard: false
  remote:
    num_cpus: 1
