version: 1
title: One large outlier, and where each filter fails
source: Pitt and Shephard (1999), Journal of the American Statistical Association 94
about: >
  An autoregression in noise, whose 20th observation is moved by a number of standard deviations of
  that noise. Every filter represents the last posterior by particles, whose tail is thin, so even
  full adaption fails in the end (section 2.3). Rejection and MCMC sample the same approximation
  (section 2.2.3), and rejection stalls.
seed: 1
model:
  kind: linear-gaussian
  params: {transition: 0.9, state_cov: 0.1, initial_cov: 0.5}
data:
  simulate: {steps: 20}
sweep:
  data.derive.y: [y, y + 4 * (t == 20), y + 8 * (t == 20), y + 16 * (t == 20)]
runs: 32
particles: [100, 1000, 10000]
filters:
  bootstrap: {kind: bootstrap, ess_fraction: 1}
  auxiliary: {kind: auxiliary, ess_fraction: 1}
  adapted: {kind: auxiliary, proposal: optimal, ess_fraction: 1, runs: 4000}
  rejection: {kind: bootstrap, sampler: rejection, tries: 300, may_fail: true}
  mcmc: {kind: auxiliary, sampler: mcmc, moves: 10}
reference: exact
metrics: [rmse, rmse_slope, bias_last, failed_percent]
tables:
  bias: {metric: bias_last, where: {particles: 10000}}
  stalled: {metric: failed_percent, where: {filter: rejection}, columns: particles}
figures:
  error: {kind: metric, metric: rmse, panels: y}
checks:
  - says: Without the outlier, every filter's error falls at least as fast as N to the power -0.3
    metric: rmse_slope
    of: {y: y}
    below: -0.3
  - says: Full adaption has the smallest bias at a large outlier
    metric: bias_last
    of: {filter: [bootstrap, auxiliary], y: y + 16 * (t == 20)}
    above: {filter: adapted}
  - says: Even so it is off by more than 0.5 there
    metric: bias_last
    of: {filter: adapted, y: y + 16 * (t == 20)}
    above: 0.5
  - says: Its error there is larger than without the outlier
    metric: rmse
    of: {filter: adapted, y: y + 16 * (t == 20)}
    above: {y: y}
