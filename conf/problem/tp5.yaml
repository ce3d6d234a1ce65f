_target_: crblea.benchmark
name: tp5
