# Ours: predicts the follower's answers and finishes them with a local solver.
defaults:
  - override /ranker@_global_.ranker: none # unless you choose another

_target_: crblea.solvers.Frugal
patience: 4 # scales how many restarts in a row may find nothing better; 0 makes the search local
descent: true # false: CMA-ES takes the place of the descent on a local model
audits: true # false: a search's end is accepted with no search for a better follower
screening: true # false: samples of xu are not screened by F at the predicted xl
