version: 1
title: Measles in London, 1950 to 1963
source: He, Ionides and King (2010), Journal of the Royal Society Interface 7
about: >
  730 weekly reports under a model with births, school terms and a noisy force of infection, which
  moves in daily steps. The study finds the log-likelihood at the paper's estimates.
notes:
  - >
    The paper has -3804.9, which was read in a secondary source. Its authors' current code gives
    -3801.57 ± 0.31, and an independent filter in NumPy -3801.2 ± 0.4.
  - >
    The mean of a log-likelihood is too low by about half its variance. The limit of 2.5 allows for
    that, and for three of the reference's errors.
seed: 1
model:
  file: ../models/measles-seir.yaml
  covariates:
    file: ../data/london_measles_covariates.csv
    names: [pop, birthrate]
    outside:
      fingerprint: f5903d026422e80d
      obtain: See "Outside data" in data/README.md.
data:
  file: ../data/london_measles_cases.csv
  time: time
  outside:
    fingerprint: 58c0e5a33166aa39
    obtain: See "Outside data" in data/README.md.
runs: 8
particles: 12000
filters:
  bootstrap: {kind: bootstrap}
states: [C]
metrics: [loglik_mean, loglik_sd]
figures: {}
checks:
  - {says: The log-likelihood is within 2.5 of the independent -3801.2, metric: loglik_mean, near: -3801.2, within: 2.5}
