_target_: crblea.benchmark
name: smd9
