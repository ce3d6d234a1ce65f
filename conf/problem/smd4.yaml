_target_: crblea.benchmark
name: smd4
