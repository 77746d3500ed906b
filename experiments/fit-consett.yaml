version: 1
title: Measles in Consett, 1948
source: King and Ionides, Simulation-based Inference for Epidemiological Dynamics, a course
reproduces: The highest likelihood of its global search
about: >
  One outbreak in weekly reports, with the rate of recovery fixed. The contact rate, the share that is
  reported and the share that is susceptible lie on a ridge, so only their products are well determined.
  fit-consett-small is its quick twin.
notes:
  - The published figure was read in a secondary source.
slow: true
model:
  file: ../models/measles-sir.yaml
  priors: |
    beta ~ uniform(1, 20); rho ~ uniform(0.01, 0.5); eta ~ uniform(0.1, 1)
    beta_eta = beta * eta; rho_eta = rho * eta
data:
  file: ../data/consett_measles_1948.csv
runs: 8
fits:
  mle: {method: mle, ess: 100}
metrics: [estimate, lower, upper, loglik_mean]
tables:
  estimates: {title: The maximum and the 95% profile interval, metric: [estimate, lower, upper], columns: metric}
  loglik: {title: The log-likelihood at the maximum, metric: loglik_mean}
figures: {}
published:
  - source: The global search
    metric: loglik_mean
    value: -104.27
    decimals: 2
    not_comparable: It is the best of many noisy estimates. A separate filter in NumPy gives -104.35 ± 0.02 at its parameters.
checks:
  - {says: The search reaches -104.5, metric: loglik_mean, above: -104.5}
  - {says: The product of beta and eta is within 5% of 2.22, metric: estimate, of: {state: beta_eta}, near: 2.22, within_percent: 5}
  - {says: The product of rho and eta is within a tenth of 0.034, metric: estimate, of: {state: rho_eta}, near: 0.034, within_percent: 10}
  - {says: The profile of eta stays high down to 0.44, metric: lower, of: {state: eta}, below: 0.44}
  - {says: The profile of eta stays high up to 0.73, metric: upper, of: {state: eta}, above: 0.73}
