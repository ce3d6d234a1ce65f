_target_: crblea.benchmark
name: carbon # docs/problems.md describes it
m: null # its size is fixed, so this stays null
n: null # likewise
given: null # what is known of the follower: respond (its solver), functions or both; null: respond
