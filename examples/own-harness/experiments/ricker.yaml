version: 1
title: Ricker's model, from Rust
model: {kind: ricker, params: {growth: 1.5}}
data:
  simulate: {steps: 50}
runs: 40
particles: [100, 1000]
filters:
  bootstrap: {kind: bootstrap}
checks:
  - {says: More particles steady the likelihood, metric: loglik_sd, of: {particles: 1000}, below: {particles: 100}}
