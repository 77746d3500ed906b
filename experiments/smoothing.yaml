version: 1
title: Fixed-interval smoothing of a random walk in noise
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
about: >
  The paper runs its O(N²) smoother (section V.C) on the model of its Table 1, and prints no result.
  This is that table, with the Kalman smoother as the floor.
seed: 1
model: {kind: local-level}
data:
  simulate: {steps: 500, series: 100}
estimate: smoothed
particles: [100, 250, 500]
filters:
  prior: {kind: bootstrap, resampling: multinomial, ess_fraction: 0.333333}
  optimal: {kind: guided, resampling: multinomial, ess_fraction: 0.333333}
  kalman: {kind: exact}
  kalman-filter: {kind: exact, estimate: filtered}
metrics: [root_var]
figures:
  root-variance: {kind: metric, metric: root_var, where: {filter: [prior, optimal, kalman]}}
checks:
  - {says: Smoothing beats the exact filter, metric: root_var, of: {filter: [prior, optimal]}, below: {filter: kalman-filter}}
  - {says: The error falls from 100 to 500 particles, metric: root_var, of: {filter: [prior, optimal], particles: 500}, below: {particles: 100}}
  - says: With 500 particles it is within 1% of the Kalman smoother's
    metric: root_var
    of: {filter: [prior, optimal], particles: 500}
    near: {filter: kalman}
    within_percent: 1
