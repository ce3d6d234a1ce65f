# What the study runs. docs/study.md explains it.

seeds: 21 # 0 to 20
scipy_seeds: 3 # for the nested SciPy loop, which is slow
ablation_seeds: 7
problems: null # how many of each suite; null: all
overrides: [] # for every run
probe_evals: 50000 # the cap on the short runs that tell whether the code's behaviour has changed

# A trial of every stage in about a minute: these values replace those above. Its figures mean nothing.
small: false
small_setting:
  seeds: 2
  scipy_seeds: 1
  ablation_seeds: 1
  problems: 1
  probe_evals: 2000
  overrides: [max_evals=22000]

# A label, and the overrides that change one part of frugal.
frugal_ablations:
  no descent: [solver.descent=false]
  no audits: [solver.audits=false]
  no restarts: [solver.patience=0]
  no screening: [solver.screening=false]

variants:
  base: [ranker=none]
  cr: [ranker=contrastive]
  v1: [ranker=contrastive, +ablation=v1]
  v2: [ranker=contrastive, +ablation=v2]
  mlp: [ranker=mlp]
  sliding: [ranker=sliding]

# A key of crblea.benchmarks.SUITES, then the overrides that pose its problems.
suites:
  smd: [smd]
  tp: [tp]
  applications: [applications, verify=false] # the paper does not check its answers
  checked_applications: [applications]
  literature: [literature, blind=true]
  rotated: [rotated, blind=true]
  smd_5: [smd, problem.m=5, problem.n=5]
  smd_10: [smd, problem.m=10, problem.n=10]

# For each folder under runs/: its solver, and the suites of each variant. No run appears twice.
runs:
  # The paper
  tlea_cmaes:
    solver: tlea_cmaes
    variants: {base: [smd, tp, applications]}
  cr_tlea_cmaes:
    solver: tlea_cmaes
    variants: {cr: [smd, tp, applications], v1: [smd], v2: [smd]}
  tlea_de: {solver: tlea_de, variants: {base: [smd]}}
  cr_tlea_de: {solver: tlea_de, variants: {cr: [smd]}}
  bl_cmaes: {solver: bl_cmaes, variants: {base: [smd]}}
  cr_bl_cmaes: {solver: bl_cmaes, variants: {cr: [smd]}}
  motea: {solver: motea, variants: {base: [smd]}}
  cr_motea: {solver: motea, variants: {cr: [smd]}}
  boc: {solver: boc, variants: {base: [smd]}} # a reconstruction
  cr_boc: {solver: boc, variants: {cr: [smd]}}

  # The other rankers
  rankers:
    solver: bl_cmaes
    variants: {v1: [smd], mlp: [smd], sliding: [smd]}

  # frugal's comparison
  frugal:
    solver: frugal
    probe_evals: 4000
    variants: {base: [smd, literature, rotated, tp, checked_applications, smd_5, smd_10]}
  frugal_ablations:
    solver: frugal
    probe_evals: 4000
    seeds: ablation_seeds
    ablations: [smd, literature, rotated]
  bl_cmaes_compared:
    solver: bl_cmaes
    variants: {base: [literature, rotated, tp, checked_applications, smd_5, smd_10]}
  scipy_nested:
    solver: scipy_nested
    probe_evals: 4000
    seeds: scipy_seeds
    variants: {base: [smd, literature, rotated, tp, checked_applications, smd_5]}
