version: 1
title: Measles in Consett, 1948
source: King and Ionides, Simulation-based Inference for Epidemiological Dynamics (course notes)
about: >
  One outbreak, in 42 weekly reports, under a model of susceptible, infectious and recovered people
  that moves in daily steps. The study finds the log-likelihood at the course's best parameters.
notes:
  - The course's -104.27 was read in a secondary source. It is the best of many noisy estimates, and so a little high.
  - An independent filter in NumPy gives -104.35 ± 0.02.
seed: 1
model: ../models/measles-sir.yaml
data: {file: ../data/consett_measles_1948.csv}
runs: 24
particles: [1000, 10000]
filters:
  bootstrap: {kind: bootstrap}
states: [H]
metrics: [loglik_mean, loglik_sd]
figures:
  outbreak: {kind: path, title: The reported cases and the filtered recoveries H of each week, show: [observations, mean], where: {particles: 10000}}
claims:
  - {says: The log-likelihood is within 0.3 of the course's -104.27, metric: loglik_mean, of: {particles: 10000}, near: -104.27, within: 0.3}
checks:
  - {says: It is within 0.15 of the independent -104.35, metric: loglik_mean, of: {particles: 10000}, near: -104.35, within: 0.15}
