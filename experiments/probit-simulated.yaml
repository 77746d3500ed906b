version: 1
title: Dynamic probit model, on simulated data
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The twin of the study probit, whose rainfall data may not be passed on. The filters are the same.
notes:
  - A second-order random walk with the filters' variance soon leaves for good, and all observations
    are then alike. So the series comes from a slower one, which keeps both outcomes in play.
seed: 1
model: {kind: probit}
data:
  simulate: {steps: 366, params: {state_var: 1e-7, initial_var: 1e-5}}
runs: 100
filters:
  rb: {kind: rao-blackwell, particles: 1000, resampling: stratified, ess_fraction: 1}
  bootstrap: {kind: bootstrap, particles: [1000, 5000], resampling: stratified, ess_fraction: 1}
reference: {kind: rao-blackwell, particles: 100000, look_ahead: true}
states: [p]
metrics: [mse, loglik_mean, loglik_sd]
tables:
  accuracy: {title: "Error of the probability, and the log-likelihood", metric: [mse, loglik_mean, loglik_sd], columns: metric}
figures:
  figure-1:
    kind: path
    title: "Figure 1: the observations, and the filtered probability of a one"
    show: [observations, mean]
    band: sd
    where: {filter: rb}
checks:
  - says: With 1000 particles each, the Rao-Blackwellised filter is the more accurate
    metric: mse
    of: {filter: rb}
    below: {filter: bootstrap}
  - says: The bootstrap filter needs at least 5000 particles to equal it
    metric: mse
    of: {filter: bootstrap, particles: 5000}
    above: {filter: rb, particles: 1000}
