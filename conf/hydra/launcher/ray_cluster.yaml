# One task a run, on the running Ray cluster that RAY_ADDRESS names. Needs crblea[ray].
defaults:
  - ray

ray:
  init:
    address: ${oc.env:RAY_ADDRESS,auto}
    object_store_memory: null # the cluster's own; the launcher would otherwise set one, which Ray refuses
  remote:
    num_cpus: 1
