_target_: crblea.benchmark
name: gold_mining
