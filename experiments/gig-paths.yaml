version: 1
title: Gaussian-GIG model, paths for several values of beta and alpha
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
reproduces: Figure 1
about: Simulated paths of both states, with the closed-form filter.
seed: 1
model: {kind: gig}
data:
  simulate: {steps: 51}
sweep:
  model.params.beta: [0.3, 3]
  model.params.alpha: [0.5, 1]
filters:
  exact: {kind: exact}
metrics: [last_mean, rmse]
tables:
  last: {metric: [last_mean, rmse], columns: [metric, state]}
figures:
  figure-1: {kind: path, title: "Figure 1: the effect of beta and alpha"}
claims:
  - says: A small beta lets z grow further
    metric: last_mean
    of: {state: z, beta: 0.3}
    above: {beta: 3}
