version: 1
title: A target that manoeuvres now and then
about: >
  A chain switches the size of the acceleration. Given the chain, position and velocity are linear and
  Gaussian. The filter rb draws the chain given each observation, and rb-prior blindly.
seed: 1
model:
  params: {P: [[0.95, 0.05], [0.2, 0.8]], push: [0.05, 1], noise: 1}
  initial: |
    mode ~ categorical([0.8, 0.2])
    for (i in 1:2) { x[i] ~ normal(0, 5); v[i] ~ normal(0, 1) }
  transition: |
    mode ~ categorical(P[mode[t-1]])
    for (i in 1:2) {
      a ~ normal(0, push[mode])
      x[i] = x[i, t-1] + v[i, t-1] + a / 2
      v[i] = v[i, t-1] + a
    }
  observation: y ~ normal(x, noise)
data:
  simulate: {steps: 100}
runs: 200
particles: [500, 4000]
filters:
  bootstrap: {kind: bootstrap}
  guided: {kind: guided, particles: 500, runs: 50}
  rb: {kind: rao-blackwell}
  rb-prior: {kind: rao-blackwell, proposal: prior}
states: [mode]
metrics: [loglik_mean, loglik_sd, loglik_var_cost]
figures:
  price: {kind: metric, metric: loglik_var_cost}
checks:
  - says: Rao-Blackwellisation has less variance for its cost than the bootstrap filter
    metric: loglik_var_cost
    of: {filter: rb}
    below: {filter: bootstrap}
