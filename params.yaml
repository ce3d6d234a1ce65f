# What the study runs. docs/study.md explains it.

seeds: 21 # 0 to 20
audit_seeds: 21 # further ones, where a median of 21 runs flips
rival_seeds: 5 # for BL-CMA-ES outside the paper's suites, and for every solver on the rotated problems
practical_seeds: 5
ablation_seeds: 5
large_seeds: 5 # for the suites whose runs take seconds each
scipy_seeds: 5 # for the nested SciPy loop, which is slower still
problems: null # how many of each suite; null: all
overrides: [] # for every run; they win over an entry's own
probe_evals: 50000 # the cap on the short runs that tell whether the code's behaviour has changed

# A trial of every stage in a few minutes: these values replace those above. Its figures mean nothing.
small: false
small_setting:
  seeds: 2
  audit_seeds: 1
  rival_seeds: 1
  ablation_seeds: 1
  large_seeds: 1
  practical_seeds: 1
  scipy_seeds: 1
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
  window: [ranker=contrastive, ranker.stall_window=generations]
  printed_labels: [ranker=contrastive, ranker.labels=objective]
  carry_over: [ranker=contrastive, ranker.carry_over=true]
  v1_carry_over: [ranker=contrastive, +ablation=v1, ranker.carry_over=true]
  mlp: [ranker=mlp]
  sliding: [ranker=sliding]
  ceiling: [ranker=ceiling] # it knows the optimum
  longer: [max_solves=1000]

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
  respond: [practical, blind=true, problem.given=respond]
  both: [practical, blind=true, problem.given=both]
  functions: [practical, blind=true, problem.given=functions, max_evals=300000]
  tradeoffs: [tradeoffs]

# For every run on these problems. A cap on evaluations is a tenth of the literature's; see docs/problems.md.
problem_overrides:
  mtp1: [max_evals=45696]
  mtp2: [max_evals=16428]
  ds1: [max_evals=106107]
  ds2: [max_evals=171987]
  ds3: [max_evals=159593]
  ds4: [max_evals=78359]
  ds5: [max_evals=93814]
  levy: [max_solves=300]
  cordon: [max_solves=300]
  depots: [max_solves=300]

# These suites get no more seeds than that.
suite_seeds:
  rotated: rival_seeds
  smd_5: large_seeds
  smd_10: large_seeds
  functions: large_seeds
  respond: practical_seeds
  both: practical_seeds
  tradeoffs: practical_seeds

# For each folder under runs/: its solver, the suites of each variant, and its label in the comparisons.
# No run appears twice. docs/study.md lists an entry's keys.
runs:
  # Your own methods, such as:
  # mine: {solver: my_solver, label: My solver, suites: [smd, literature]}

  # The paper
  tlea_cmaes:
    solver: tlea_cmaes
    variants: {base: [smd, tp, applications]}
  cr_tlea_cmaes:
    solver: tlea_cmaes
    label: {cr: CR-TLEA-CMA-ES}
    variants: {cr: [smd, tp, applications], v1: [smd], v2: [smd], window: [applications]}
  tlea_de: {solver: tlea_de, variants: {base: [smd]}}
  cr_tlea_de: {solver: tlea_de, variants: {cr: [smd]}}
  bl_cmaes: {solver: bl_cmaes, label: BL-CMA-ES, variants: {base: [smd]}}
  cr_bl_cmaes: {solver: bl_cmaes, variants: {cr: [smd]}}
  motea: {solver: motea, variants: {base: [smd]}}
  cr_motea: {solver: motea, variants: {cr: [smd]}}
  boc: {solver: boc, variants: {base: [smd]}} # a reconstruction
  cr_boc: {solver: boc, label: CR-BOC (reconstruction), variants: {cr: [smd]}}

  # The audit of the paper
  audit/tlea_cmaes:
    <<: &further
      seeds: audit_seeds
      after: seeds
      only: [smd6, smd7, smd9, smd11, gold_mining]
      probe_evals: 10000
    solver: tlea_cmaes
    variants: {base: [smd, applications], cr: [smd, applications], v1: [smd], v2: [smd], window: [applications]}
  audit/tlea_de: {<<: *further, solver: tlea_de, variants: &pair {base: [smd], cr: [smd]}}
  audit/bl_cmaes: {<<: *further, solver: bl_cmaes, variants: *pair}
  audit/motea: {<<: *further, solver: motea, variants: *pair}
  audit/boc: {<<: *further, solver: boc, variants: *pair}
  audit/ceiling: {solver: bl_cmaes, variants: {ceiling: [smd]}}

  # The other rankers
  rankers:
    solver: bl_cmaes
    variants: {v1: [smd], mlp: [smd], printed_labels: [smd], v1_carry_over: [smd], carry_over: [smd], sliding: [smd]}

  # frugal's comparison
  frugal:
    solver: frugal
    label: frugal
    probe_evals: 4000
    overrides: [max_evals=400000]
    variants: {base: [smd, literature, rotated, tp, checked_applications, smd_5, smd_10]}
  frugal_ablations:
    solver: frugal
    probe_evals: 4000
    seeds: ablation_seeds
    ablations: [smd, literature]
  bl_cmaes_compared:
    solver: bl_cmaes
    seeds: rival_seeds
    variants: {base: [literature, rotated, tp, checked_applications, smd_5, smd_10]}
  scipy_nested:
    solver: scipy_nested
    label: Nested SciPy
    probe_evals: 4000
    seeds: scipy_seeds
    variants: {base: [smd, literature, rotated]}

  # The practical problems
  practical/frugal:
    <<: &practical {seeds: practical_seeds, probe_evals: 1000}
    solver: frugal
    variants: {base: [respond, both, functions]}
  peers/pycma: {<<: *practical, solver: pycma, label: pycma, suites: [respond]}
  peers/de: {<<: *practical, solver: de, label: Differential evolution, suites: [respond]}
  peers/cobyqa: {<<: *practical, solver: cobyqa, label: COBYQA, suites: [respond]}
  peers/nomad: {<<: *practical, solver: nomad, label: NOMAD, suites: [respond]}
  peers/annealer: {<<: *practical, solver: annealer, label: Annealer, suites: [respond]}

  # Several objectives
  tradeoffs/frugal: {<<: *practical, solver: frugal, suites: [tradeoffs]}
  tradeoffs/nsga2:
    <<: *practical
    solver: nsga2
    label: {base: NSGA-II, longer: NSGA-II with more calls}
    only: [levy, cordon, depots] # the others have no respond
    variants: {base: [tradeoffs], longer: [tradeoffs]}
