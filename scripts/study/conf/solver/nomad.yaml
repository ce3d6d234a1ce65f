# A general optimiser over the follower's own solver, which only the study runs.
_target_: scripts.study.peers.named
name: nomad
