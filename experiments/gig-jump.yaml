version: 1
title: Gaussian-GIG model with a Markov chain for alpha
source: Ferrante and Frigo (2009), Statistics and Probability Letters 79
reproduces: Figure 3
about: >
  Alpha is 1 with probability p_high and otherwise 0.5, afresh at each step. The particles are paths of
  alpha, and each carries the closed-form filter of x and z. With p_high at 0 or 1, alpha is constant.
notes:
  - The paper does not say which observations its Figure 3 uses. Here each value of p_high has its own
    series, drawn from its own model. One series cannot settle what the paper says of that figure, so
    the study gig-jump-series does. The study gig-jump-exact sets the filter against the exact one.
seed: 1
model: {kind: gig-jump}
data:
  simulate: {steps: 51}
sweep:
  model.params.p_high: [0, 0.5, 0.9, 1]
runs: 10
particles: 3000
filters:
  rb: {kind: rao-blackwell, proposal: prior, resampling: multinomial, ess_fraction: 1}
states: [x]
metrics: [last_mean, last_posterior_sd, loglik_mean]
tables:
  last: {title: The posterior of x at the last step, metric: [last_mean, last_posterior_sd, loglik_mean], columns: metric}
figures:
  figure-3: {kind: density, title: "Figure 3: the posterior of x at the last step"}
checks:
  - says: On these series, even with p_high at 0.9, x ends lower than with alpha always 1
    metric: last_mean
    of: {p_high: [0.5, 0.9]}
    below: {p_high: 1}
