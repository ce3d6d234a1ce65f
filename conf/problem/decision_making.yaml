_target_: crblea.benchmark
name: decision_making
