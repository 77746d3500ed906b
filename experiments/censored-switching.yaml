version: 1
title: A censored autoregression whose noise switches between two sizes
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  Given a Markov chain, the state is linear and Gaussian, and it is seen only where it is positive
  (section 2.3.1). The Rao-Blackwellised filter draws the chain and the latent value, and each particle
  has a Kalman filter with its own variance. The filter rb draws the chain given the observation, and
  rb-prior blindly. Errors are measured from a far larger bootstrap run, which shares none of that.
seed: 1
model:
  initial: |
    wild ~ bernoulli(0.2)
    x ~ normal(0, 1)
  transition: |
    wild ~ bernoulli(0.05 + 0.75 * wild[t-1])
    x ~ normal(0.9 * x[t-1], 0.2 + 0.8 * wild)
  observation: y ~ normal(x, 0.3) censored(lower = 0)
data:
  simulate: {steps: 50}
runs: 64
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
  rb-prior: {kind: rao-blackwell, proposal: prior}
  rb: {kind: rao-blackwell, proposal: optimal}
reference: {kind: bootstrap, particles: 2000000}
states: [x, wild]
metrics: [rmse, rmse_slope, loglik_rmse]
figures:
  error: {kind: metric, metric: rmse}
  series: {kind: path, title: "The series, its censoring, and one run", with_observations: true, censored_at: 0, where: {filter: rb, state: x}}
checks:
  - says: The error falls with N, at least as fast as N to the power -0.3
    metric: rmse_slope
    below: -0.3
  - {says: Integrating the state out lowers its error, metric: rmse, of: {filter: rb, state: x}, below: {filter: bootstrap}}
  - {says: It lowers the error of the log-likelihood, metric: loglik_rmse, of: {filter: rb}, below: {filter: bootstrap}}
