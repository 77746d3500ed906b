version: 1
title: The variances of the Nile's level, by maximum likelihood
source: Durbin and Koopman (2012), Time Series Analysis by State Space Methods, second edition
reproduces: The estimates of chapter 2
about: >
  A local level with noise variance H and walk variance Q. The likelihood is the Kalman filter's, so
  there is no Monte Carlo error. The book starts diffusely, which the wider of two starts stands for.
notes:
  - The published figures were read in secondary sources, and not in the book.
  - The checks' numbers come from separate Kalman filters in NumPy. One with an exactly diffuse start
    has its maximum at 15098.52 and 1469.18, which rounds to 1469.2 and not to the book's 1469.1. The two
    points differ by 1e-8 in log-likelihood.
model:
  params: {start_var: 1e7}
  priors: |
    noise_sd ~ uniform(0, 500); H = noise_sd^2
    walk_sd ~ uniform(0, 200); Q = walk_sd^2
  initial: level ~ normal(0, sqrt(start_var))
  transition: level ~ normal(level[t-1], walk_sd)
  observation: flow ~ normal(level, noise_sd)
data:
  file: ../data/nile.csv
sweep:
  model.params.start_var: [1e7, 1e12]
fits:
  mle: {method: mle}
states: [H, Q]
metrics: [estimate, uncertainty, lower, upper, loglik_mean]
tables:
  estimates: {title: "The maximum, its standard error and the 95% profile interval", metric: [estimate, uncertainty, lower, upper], columns: metric}
  loglik: {title: The log-likelihood at the maximum, metric: loglik_mean}
figures: {}
published:
  - {source: Chapter 2, metric: estimate, of: {state: H, start_var: 1e12}, value: 15099, decimals: 0}
  - {source: Chapter 2, metric: estimate, of: {state: Q, start_var: 1e12}, value: 1469.1, decimals: 1}
checks:
  - {says: "With the wide start, H is the diffuse maximum", metric: estimate, of: {state: H, start_var: 1e12}, near: 15098.52, within: 0.5}
  - {says: "With the wide start, Q is the diffuse maximum", metric: estimate, of: {state: Q, start_var: 1e12}, near: 1469.18, within: 0.2}
  - {says: "With the narrower start, the maximum is -641.5856", metric: loglik_mean, of: {start_var: 1e7}, near: -641.5856, within: 0.0001}
