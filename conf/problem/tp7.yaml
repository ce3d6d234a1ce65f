_target_: crblea.benchmark
name: tp7
