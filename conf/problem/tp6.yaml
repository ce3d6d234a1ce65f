_target_: crblea.benchmark
name: tp6
