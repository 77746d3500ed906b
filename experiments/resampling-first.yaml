version: 1
title: Whether resampling first, or a move, makes the tobit filter more accurate
source: Andrieu and Doucet (2002), Journal of the Royal Statistical Society B 64
about: >
  The paper says that a perfectly adapted filter gains by resampling before it draws (section 2.2.1),
  and that an MCMC move can help (section 2.3.2). It tries neither. Here both are tried on many series
  of its tobit model, with its stratified resampling at every step. Errors are measured from quadrature.
seed: 1
model: {kind: tobit}
data:
  simulate: {steps: 200, series: 1000}
runs: 25
particles: 100
filters:
  rb: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1}
  resample-first: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1, look_ahead: true}
  moved: {kind: rao-blackwell, resampling: stratified, ess_fraction: 1, look_ahead: true, rejuvenate: 5, runs: 2}
reference: {kind: exact, tolerance: 0.01}
metrics: [rmse]
differences: [[resample-first, rb], [moved, resample-first]]
tables:
  error: {metric: rmse, where: {filter: [rb, resample-first, moved, resample-first - rb, moved - resample-first]}, columns: particles}
figures:
  error: {kind: metric, metric: rmse}
claims:
  - {says: Resampling first is more efficient, metric: rmse, of: {filter: resample-first}, below: {filter: rb}}
  - {says: A move of the last latent values lowers the error, metric: rmse, of: {filter: moved}, below: {filter: resample-first}}
checks:
  - says: Resampling first changes the error by less than 5%
    metric: rmse
    of: {filter: resample-first}
    near: {filter: rb}
    within_percent: 5
