# The study: `dvc repro` runs it, params.yaml says which runs it makes, and docs/study.md explains both.

stages:
  # Short seeded runs tell how the code behaves. The run stages depend on their digests, not on the code.
  digests:
    cmd: python -m scripts.study digests
    deps: [src, conf, scripts/study]
    params: [params.yaml: ]
    outs: [digests: {cache: false}]

  # Records persist, so that a stage makes only those that are missing or out of date.
  paper_runs:
    foreach: [tlea_cmaes, tlea_de, bl_cmaes, motea, boc]
    do:
      cmd: python -m scripts.study making ${item} cr_${item}
      deps:
        - digests/${item}.json
        - digests/cr_${item}.json
      outs:
        - runs/${item}: &kept {cache: false, persist: true}
        - runs/cr_${item}: *kept

  # `own` makes each entry of params.yaml that is named nowhere in this file.
  runs:
    foreach: [own, frugal, frugal_ablations, bl_cmaes_compared, scipy_nested, audit, practical, tradeoffs]
    do:
      cmd: python -m scripts.study making ${item}
      deps: ["digests/${item}.json"]
      outs: ["runs/${item}": *kept]

  # The slowest. Their table is in git, so a change of frugal is reported without them.
  peers:
    cmd:
      - python -m scripts.study making peers
      - python -m scripts.study rows peers
    deps: [digests/peers.json]
    outs: [runs/peers: *kept, results/peers.csv: {cache: false}]

  rankers:
    cmd: python -m scripts.study making rankers
    deps: [digests/rankers.json]
    outs: [runs/rankers: *kept]

  # A report reads the records and the tables of runs among its deps. What it writes is kept in git.
  paper:
    cmd: python -m scripts.study paper
    deps: [scripts/study, src/crblea/report, digests,
           runs/tlea_cmaes, runs/tlea_de, runs/bl_cmaes, runs/motea, runs/boc,
           runs/cr_tlea_cmaes, runs/cr_tlea_de, runs/cr_bl_cmaes, runs/cr_motea, runs/cr_boc]
    outs:
      - results/runs.csv: &in_git {cache: false}
      - results/summary.csv: *in_git
      - results/tables: *in_git
      - results/figures: *in_git

  rankers_table:
    cmd: python -m scripts.study rankers
    deps: [scripts/study, src/crblea/report, digests, results/runs.csv, runs/rankers, runs/own]
    outs:
      - results/rankers.csv: *in_git
      - results/rankers.md: *in_git
      - results/rankers.tex: *in_git
      - results/rankers_by_problem.tex: *in_git

  audit:
    cmd: python -m scripts.study audit
    deps: [scripts/study, src/crblea/report, digests, results/runs.csv, results/rankers.md, runs/audit]
    outs:
      - results/audit.csv: *in_git
      - results/reproduction.md: *in_git
      - results/reproduction.png: *in_git
      - results/reproduction.pdf: *in_git

  comparison:
    cmd: python -m scripts.study comparison
    deps: [scripts/study, src/crblea/report, digests, runs/bl_cmaes, runs/cr_tlea_cmaes, runs/cr_boc,
           runs/frugal, runs/frugal_ablations, runs/bl_cmaes_compared, runs/scipy_nested, runs/own]
    outs: [results/comparison: *in_git]

  practical:
    cmd: python -m scripts.study practical
    deps: [scripts/study, src/crblea/report, digests, results/peers.csv, runs/practical, runs/own]
    outs: [results/practical: *in_git]

  tradeoffs:
    cmd: python -m scripts.study tradeoffs
    deps: [scripts/study, src/crblea/report, digests, runs/tradeoffs, runs/own]
    outs: [results/tradeoffs: *in_git]

  overview:
    cmd: python -m scripts.study overview
    deps: [scripts/study, src/crblea/report, digests, results/runs.csv, results/comparison/runs.csv,
           results/rankers.csv]
    outs:
      - results/README.md: *in_git
      - results/solved.png: *in_git
      - results/solved.pdf: *in_git
    metrics: [results/metrics.json: *in_git]
