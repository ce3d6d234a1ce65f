_target_: crblea.benchmark
name: smd6 # docs/problems.md describes it
m: null # the leader's variables; null: 2
n: null # the follower's variables; null: 3
given: null # only the practical problems offer a choice
