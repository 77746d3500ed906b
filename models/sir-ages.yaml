# An epidemic in three age groups. contacts[i, j] is how often one of group i meets group j.
params:
  N: [2000, 5000, 3000]
  I0: [10, 5, 0]
  contacts: [[8, 3, 1], [1.2, 6, 1], [0.7, 1.7, 3]]
  beta: 0.06
  gamma: 0.25
  rho: 0.4
clock: {start: 0, max_step: 1/4}
reset: [H]
initial: S = N - I0; I = I0; H = rep_vector(0, 3)
transition: |
  force = beta * contacts * (I[t-1] ./ N)
  infected ~ binomial(S[t-1], 1 - exp(-force * dt))
  recovered ~ binomial(I[t-1], 1 - exp(-gamma * dt))
  S = S[t-1] - infected; I = I[t-1] + infected - recovered; H = H[t-1] + infected
observation: cases ~ neg_binomial_2(rho * H, 20)
