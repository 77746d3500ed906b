version: 1
title: The Nile's posterior by sampling
about: >
  The same local level as in fit-nile, with a proper start and flat priors on the two standard
  deviations. Each sampler is set against the posterior on a grid of Kalman filters.
notes:
  - The evidence -644.2844 comes from a separate grid in NumPy.
model:
  params: {noise_sd: 122, walk_sd: 45}
  priors: |
    noise_sd ~ uniform(0, 500)
    walk_sd ~ uniform(0, 200)
  initial: level ~ normal(1000, 500)
  transition: level ~ normal(level[t-1], walk_sd)
  observation: flow ~ normal(level, noise_sd)
data:
  file: ../data/nile.csv
runs: 8
filters:
  grid:
    kind: exact
    cells: 120
    priors: {noise_sd: {uniform: [0, 500]}, walk_sd: {uniform: [0, 200]}}
fits:
  pmmh: {method: pmmh, filter: bootstrap}
  kalman-mh: {method: pmmh}
  kalman-smc: {method: smc2, ess: 200, runs: 48}
states: [noise_sd, walk_sd]
metrics: [estimate, uncertainty, loglik_mean]
tables:
  posterior: {title: Posterior means and sds, metric: [estimate, uncertainty]}
  evidence: {title: The log evidence, metric: loglik_mean}
figures:
  means: {kind: metric, metric: estimate, x: filter}
checks:
  - says: Each posterior mean is within a tenth of a posterior sd of the grid's
    metric: estimate
    near: {filter: grid}
    within_percent: 10
    percent_of: {filter: grid, metric: uncertainty}
  - {says: Each posterior sd is within a tenth of the grid's, metric: uncertainty, near: {filter: grid}, within_percent: 10}
  - {says: The log evidence is within 0.1 of -644.2844, metric: loglik_mean, near: -644.2844, within: 0.1}
