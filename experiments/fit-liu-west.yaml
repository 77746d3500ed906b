version: 1
title: Liu and West's filter beside PMMH and SMC²
source: Petris, Petrone and Campagnoli (2009), Dynamic Linear Models with R, chapter 5
about: >
  Both variances of the local level, on the book's series and under its priors. Liu and West's filter
  takes one pass and is approximate. PMMH and SMC² take many, and their only error is Monte Carlo error.
  Both use the bootstrap filter here. The exact posterior is a Kalman filter on each node of a grid.
notes:
  - The book has neither PMMH nor SMC², so all limits are ours.
  - The methods are not given equal work. timings.csv has what each took.
model:
  kind: local-level
  params: {state_var: 1, obs_var: 2, initial_mean: 10, initial_var: 9}
  prior: before-first-observation
  priors: obs_var ~ uniform(0, 10); state_var ~ uniform(0, 10)
data:
  file: ../data/petris_local_level.csv
runs: 8
filters:
  exact: &exact
    kind: exact
    cells: 120
    priors:
      obs_var: {uniform: [0, 10]}
      state_var: {uniform: [0, 10]}
  liu-west:
    kind: liu-west
    particles: 10000
    runs: 40
    shrinkage: 0.975
    resampling: multinomial
    ess_fraction: 1
    priors:
      obs_var: {uniform: [0, 10], kernel: gamma}
      state_var: {uniform: [0, 10], kernel: gamma}
fits:
  pmmh: {method: pmmh, filter: bootstrap}
  smc2: {method: smc2, filter: bootstrap, ess: 100}
reference: *exact
states: [obs_var, state_var]
metrics: [estimate, uncertainty, estimate_rmse, loglik_mean]
tables:
  posterior: {title: "Posterior means and sds, and the error of one run's mean", metric: [estimate, uncertainty, estimate_rmse], columns: [filter, particles]}
  evidence: {title: The log evidence, metric: loglik_mean, columns: [filter, particles]}
figures:
  error: {kind: metric, metric: estimate_rmse, x: filter, where: {filter: [liu-west, pmmh, smc2]}}
checks:
  - says: The means of PMMH and SMC² are within a tenth of a posterior sd of the exact ones
    metric: estimate
    of: {filter: [pmmh, smc2]}
    near: {filter: exact}
    within_percent: 10
    percent_of: {filter: exact, metric: uncertainty}
  - {says: Their posterior sds are within a tenth of the exact ones, metric: uncertainty, of: {filter: [pmmh, smc2]}, near: {filter: exact}, within_percent: 10}
  - {says: The log evidence of SMC² is within 0.3 of the exact one, metric: loglik_mean, of: {filter: smc2}, near: {filter: exact}, within: 0.3}
  - {says: One run of either is nearer to the exact means than one of Liu and West's filter, metric: estimate_rmse, of: {filter: [pmmh, smc2]}, below: {filter: liu-west, particles: 10000}}
