_target_: crblea.benchmark
name: tp8 # docs/problems.md describes it
m: null # its size is fixed, so this stays null
n: null # and so does this
given: null # only the practical problems offer a choice
