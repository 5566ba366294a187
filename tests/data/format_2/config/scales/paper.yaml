# The printed sizes. Figures 3 and 5 have no burn-in, as in the paper.
periodic:
  alphas: [0, 2, 4, 6, 8, 10, 12]
  steps: 100_000_000
  burn_in: 0
  chains: 1000
  check_steps: 4_000_000
  check_chains: 256
warped:
  alphas: [0, 2, 4, 6, 8, 10]
  steps: 100_000_000
  burn_in: 0
  chains: 1000
  # The bias at `dt` is too small for the shorter runs to resolve, so they try larger steps too.
  check_divisors: [0.125, 0.25, 0.5, 2, 8]
  check_steps: 40_000_000
  check_chains: 256
ou_linear: &gaussian
  alphas: [0, 1, 2, 3, 4, 6, 8, 10]
  steps: 1_000_000
  burn_in: 2_000
  chains: 256
  check_steps: 1_000_000
  check_chains: 256
ou_quadratic: *gaussian
dimer:
  # The paper's 10^10 steps, shared among 64 chains.
  steps: 156_250_000
  burn_in: 500_000
  chains: 64
  other_boxes: [6, 8, 10, 16]
  other_box_steps: 6_000_000
  reference_steps: 4_000_000
cost: &budget
  chains: 256
  fine_points: 8
  confirm_chains: 2048
splitting: *budget
readings: *budget
beyond:
  steps: 20_000_000
  burn_in: 500_000
  chains: 128
  cost_chains: 96
  fine_points: 4
  confirm_chains: 2048
  bias_steps: 10_000_000
  control_steps: 2_000_000
