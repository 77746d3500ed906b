version: 1
title: Three estimates of the likelihood of the Nile's flow
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  The likelihood can come from the weights, or from moving the particles a second time by the
  transition or by the optimal proposal (section V.D). The data are the annual flow at Aswan, 1871 to
  1970, from Cobb (1978, Biometrika 65).
seed: 1
model:
  kind: local-level
  params: {state_var: 1469.1, obs_var: 15099, initial_mean: 1000, initial_var: 90000}
data:
  file: ../data/nile.csv
  columns: {y: flow}
runs: 64
particles: [100, 1000, 10000]
filters:
  weights: {kind: bootstrap}
  predictive: {kind: bootstrap, likelihood: predictive}
  optimal: {kind: bootstrap, likelihood: optimal}
  kalman: {kind: exact}
reference: exact
metrics: [loglik_mean, loglik_rmse, loglik_rmse_slope]
figures:
  error: {kind: metric, metric: loglik_rmse, where: {filter: [weights, predictive, optimal]}}
  flow: {kind: path, title: The flow and its filtered level, with_observations: true, where: {filter: kalman}}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: loglik_rmse_slope
    of: {filter: [weights, predictive, optimal]}
    below: -0.3
