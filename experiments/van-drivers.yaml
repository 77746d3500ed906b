version: 1
title: Van drivers killed in Great Britain, with the proposal at the mode
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  Monthly counts from 1969 to 1984 are Poisson about a random walk, which the seat-belt law of 1983
  lowers. The guided filter proposes from a normal at the mode, which Newton's method finds (Example
  5). The data are from Harvey and Durbin (1986, Journal of the Royal Statistical Society A 149).
seed: 1
model:
  kind: linear-gaussian
  params:
    observations: [killed]
    inputs: [law]
    initial_mean: 2.4
    initial_cov: 0.25
    state_cov: 0.000625
    obs_input: [[-0.28]]
    observed: poisson
data:
  file: ../data/van_drivers.csv
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  mode: {kind: guided, proposal: mode}
  exact: {kind: exact}
reference: exact
metrics: [rmse, rmse_slope, loglik_mean]
figures:
  level: {kind: path, title: The counts and their filtered log level, show: [observations, mean], where: {filter: mode, particles: 1000}}
  error: {kind: metric, metric: rmse, where: {filter: [bootstrap, mode]}}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {filter: [bootstrap, mode]}
    below: -0.3
