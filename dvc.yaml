# The study: `dvc repro` runs it, and docs/study.md explains it. params.yaml says which runs a stage makes.
# A run stage fails if it loads a module that neither its deps nor the library's list.

stages:
  # The code that every run shares, listed once. The run stages depend on its digests.
  library:
    cmd: python scripts/study.py library library
    deps:
      - scripts/study.py
      - conf/config.yaml
      - conf/problem
      - conf/ranker/none.yaml
      - src/crblea/__init__.py
      - src/crblea/benchmarks
      - src/crblea/cma.py
      - src/crblea/evaluation
      - src/crblea/files.py
      - src/crblea/optimize.py
      - src/crblea/population.py
      - src/crblea/problem.py
      - src/crblea/progress.py
      - src/crblea/result.py
      - src/crblea/run.py
      - src/crblea/settings.py
      - src/crblea/verification.py
      - src/crblea/experiment/__init__.py
      - src/crblea/experiment/configs.py
      - src/crblea/experiment/job.py
      - src/crblea/experiment/mlflow_store.py
      - src/crblea/experiment/names.py
      - src/crblea/experiment/plot.py
      - src/crblea/experiment/provenance.py
      - src/crblea/experiment/records.py
      - src/crblea/experiment/sources.py
      - src/crblea/experiment/study.py
      - src/crblea/experiment/study_plan.py
      - src/crblea/experiment/targets.py
      - src/crblea/experiment/tracking.py
      - src/crblea/ranking/__init__.py
      - src/crblea/ranking/pairs.py
      - src/crblea/ranking/rankers.py
      - src/crblea/ranking/selection.py
      - src/crblea/solvers/__init__.py
      - src/crblea/solvers/base.py
      - src/crblea/solvers/lower_cma.py
      - src/crblea/solvers/nested.py
      - src/crblea/solvers/tasks.py
      - src/crblea/solvers/upper_search.py
    outs:
      - runs/library.sha256: {cache: false}

  # The paper's runs. They persist, so that a stage that was cut short goes on from its finished runs.
  tlea_cmaes:
    cmd: python scripts/study.py run tlea_cmaes
    deps:
      - runs/library.sha256
      - conf/solver/tlea_cmaes.yaml
      - src/crblea/solvers/tlea_cmaes.py
      - src/crblea/solvers/transfer.py
    params: [runs.tlea_cmaes, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/tlea_cmaes: &kept {cache: false, persist: true}

  cr_tlea_cmaes:
    cmd: python scripts/study.py run cr_tlea_cmaes
    deps:
      - runs/library.sha256
      - conf/solver/tlea_cmaes.yaml
      - src/crblea/solvers/tlea_cmaes.py
      - src/crblea/solvers/transfer.py
      - conf/ablation
      - conf/ranker/contrastive.yaml
      - src/crblea/ranking
    params: [runs.cr_tlea_cmaes, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/cr_tlea_cmaes: *kept

  tlea_de:
    cmd: python scripts/study.py run tlea_de
    deps:
      - runs/library.sha256
      - conf/solver/tlea_de.yaml
      - src/crblea/solvers/tlea_de.py
      - src/crblea/solvers/shade.py
      - src/crblea/solvers/transfer.py
    params: [runs.tlea_de, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/tlea_de: *kept

  cr_tlea_de:
    cmd: python scripts/study.py run cr_tlea_de
    deps:
      - runs/library.sha256
      - conf/solver/tlea_de.yaml
      - src/crblea/solvers/tlea_de.py
      - src/crblea/solvers/shade.py
      - src/crblea/solvers/transfer.py
      - conf/ranker/contrastive.yaml
      - src/crblea/ranking
    params: [runs.cr_tlea_de, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/cr_tlea_de: *kept

  bl_cmaes:
    cmd: python scripts/study.py run bl_cmaes
    deps:
      - runs/library.sha256
      - conf/solver/bl_cmaes.yaml
      - src/crblea/solvers/bl_cmaes.py
    params: [runs.bl_cmaes, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/bl_cmaes: *kept

  cr_bl_cmaes:
    cmd: python scripts/study.py run cr_bl_cmaes
    deps:
      - runs/library.sha256
      - conf/solver/bl_cmaes.yaml
      - src/crblea/solvers/bl_cmaes.py
      - conf/ranker/contrastive.yaml
      - src/crblea/ranking
    params: [runs.cr_bl_cmaes, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/cr_bl_cmaes: *kept

  motea:
    cmd: python scripts/study.py run motea
    deps:
      - runs/library.sha256
      - conf/solver/motea.yaml
      - src/crblea/solvers/motea.py
      - src/crblea/solvers/decomposition.py
      - src/crblea/solvers/variation.py
    params: [runs.motea, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/motea: *kept

  cr_motea:
    cmd: python scripts/study.py run cr_motea
    deps:
      - runs/library.sha256
      - conf/solver/motea.yaml
      - src/crblea/solvers/motea.py
      - src/crblea/solvers/decomposition.py
      - src/crblea/solvers/variation.py
      - conf/ranker/contrastive.yaml
      - src/crblea/ranking
    params: [runs.cr_motea, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/cr_motea: *kept

  # A reconstruction.
  boc:
    cmd: python scripts/study.py run boc
    deps:
      - runs/library.sha256
      - conf/solver/boc.yaml
      - src/crblea/solvers/boc.py
    params: [runs.boc, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/boc: *kept

  cr_boc:
    cmd: python scripts/study.py run cr_boc
    deps:
      - runs/library.sha256
      - conf/solver/boc.yaml
      - src/crblea/solvers/boc.py
      - conf/ranker/contrastive.yaml
      - src/crblea/ranking
    params: [runs.cr_boc, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/cr_boc: *kept

  # The other rankers.
  rankers:
    cmd: python scripts/study.py run rankers
    deps:
      - runs/library.sha256
      - conf/solver/bl_cmaes.yaml
      - src/crblea/solvers/bl_cmaes.py
      - conf/ablation
      - conf/ranker
      - src/crblea/ranking
    params: [runs.rankers, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/rankers: *kept

  # frugal's comparison.
  frugal:
    cmd: python scripts/study.py run frugal
    deps:
      - runs/library.sha256
      - conf/solver/frugal.yaml
      - src/crblea/checking
      - src/crblea/local
      - src/crblea/solvers/frugal
    params: [runs.frugal, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/frugal: *kept

  frugal_ablations:
    cmd: python scripts/study.py run frugal_ablations
    deps:
      - runs/library.sha256
      - conf/solver/frugal.yaml
      - src/crblea/checking
      - src/crblea/local
      - src/crblea/solvers/frugal
    params: [runs.frugal_ablations, ablation_seeds, problems, overrides, small, small_setting, suites, frugal_ablations]
    outs:
      - runs/frugal_ablations: *kept

  bl_cmaes_compared:
    cmd: python scripts/study.py run bl_cmaes_compared
    deps:
      - runs/library.sha256
      - conf/solver/bl_cmaes.yaml
      - src/crblea/checking
      - src/crblea/local
      - src/crblea/solvers/bl_cmaes.py
    params: [runs.bl_cmaes_compared, seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/bl_cmaes_compared: *kept

  scipy_nested:
    cmd: python scripts/study.py run scipy_nested
    deps:
      - runs/library.sha256
      - conf/solver/scipy_nested.yaml
      - src/crblea/checking
      - src/crblea/local
      - src/crblea/solvers/scipy_nested.py
    params: [runs.scipy_nested, scipy_seeds, problems, overrides, small, small_setting, suites, variants]
    outs:
      - runs/scipy_nested: *kept

  # The reports read only the raw runs. What they write is kept in git.
  paper:
    cmd: python scripts/study.py report paper
    deps:
      - src/crblea/report
      - runs/tlea_cmaes
      - runs/cr_tlea_cmaes
      - runs/tlea_de
      - runs/cr_tlea_de
      - runs/bl_cmaes
      - runs/cr_bl_cmaes
      - runs/motea
      - runs/cr_motea
      - runs/boc
      - runs/cr_boc
    params: [runs, seeds, problems, overrides, small, small_setting]
    outs:
      - results/tables: {cache: false}
      - results/figures: {cache: false}
      - results/summary.csv: {cache: false}
      - results/reproduction.md: {cache: false}

  comparison:
    cmd: python scripts/study.py report comparison
    deps:
      - src/crblea/report
      - runs/frugal
      - runs/frugal_ablations
      - runs/bl_cmaes
      - runs/bl_cmaes_compared
      - runs/scipy_nested
      - runs/cr_tlea_cmaes
    params: [runs, seeds, scipy_seeds, ablation_seeds, frugal_ablations, problems, overrides, small, small_setting]
    outs:
      - results/comparison: {cache: false}

  overview:
    cmd: python scripts/study.py report overview
    deps:
      - src/crblea/report
      - runs/tlea_cmaes
      - runs/cr_tlea_cmaes
      - runs/tlea_de
      - runs/cr_tlea_de
      - runs/bl_cmaes
      - runs/cr_bl_cmaes
      - runs/motea
      - runs/cr_motea
      - runs/boc
      - runs/cr_boc
      - runs/rankers
      - runs/frugal
      - runs/bl_cmaes_compared
      - runs/scipy_nested
    params: [runs, seeds, scipy_seeds, problems, overrides, small, small_setting]
    outs:
      - results/README.md: {cache: false}
      - results/rankers.md: {cache: false}
      - results/rankers.tex: {cache: false}
      - results/solved.png: {cache: false}
      - results/solved.pdf: {cache: false}
    metrics:
      - results/metrics.json: {cache: false}
