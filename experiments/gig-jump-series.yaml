version: 1
title: The jump GIG model, over many series
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
about: >
  The paper says of its Figure 3 that, even when alpha is 1 nine times in ten, the last posterior of x
  is much closer to that with alpha always 0.5 (p_high = 0) than to that with alpha always 1. Here the
  last mean is averaged over many series from each model. It varies far more among series than among
  runs, so few particles will do.
notes:
  - The paper gives no number. Much closer is taken to mean at most half as far.
seed: 1
model: {kind: gig-jump}
data:
  simulate: {steps: 51, series: 4000}
sweep:
  model.params.p_high: [0, 0.9, 1]
particles: 32
filters:
  rb: {kind: rao-blackwell, proposal: optimal}
states: [x]
metrics: [last_mean]
tables:
  last: {title: The last mean of x, metric: last_mean}
figures:
  last: {kind: histogram, title: The last mean of x on each series, value: last_mean, log_x: true}
claims:
  - &closer
    says: With p_high at 0.9, x ends much closer to where a constant alpha of 0.5 takes it than to where one of 1 does
    metric: last_mean
    of: {p_high: 0.9}
    near: {p_high: 0}
    within_percent: 50
    percent_of_gap_to: {p_high: 1}
checks:
  - {<<: *closer, says: It does end closer, within_percent: 100}
