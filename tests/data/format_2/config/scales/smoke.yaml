# Runs every rule in about a minute. Too short for its numbers to mean much.
periodic:
  alphas: [0, 5, 10]
  steps: 100_000
  burn_in: 5_000
  chains: 32
  check_steps: 50_000
  check_chains: 16
warped:
  alphas: [0, 5, 10]
  steps: 1_000_000
  burn_in: 100_000
  chains: 64
  check_steps: 500_000
  check_chains: 16
ou_linear: &gaussian
  alphas: [0, 2, 10]
  steps: 50_000
  burn_in: 1_000
  chains: 32
  check_steps: 50_000
  check_chains: 16
ou_quadratic: *gaussian
dimer:
  alphas: [0, 10]
  steps: 300_000
  burn_in: 50_000
  chains: 16
  other_boxes: [8]
  other_box_steps: 100_000
  reference_steps: 30_000
cost:
  alphas: [0, 5, 10, 25]
  dts: &step_sizes [1.0e-4, 0.001, 0.01, 0.1, 1]
  gradients: 20_000
  chains: 32
  fine_points: 2
  confirm_chains: 64
splitting:
  alphas: [5, 25]
  dts: *step_sizes
  gradients: 120_000
  chains: 32
  fine_points: 2
  confirm_chains: 64
readings:
  gradients: 120_000
  chains: 32
  fine_points: 2
  confirm_chains: 64
beyond:
  alphas: [0, 10]
  steps: 500_000
  burn_in: 100_000
  chains: 16
  dts: [0.005, 0.015, 0.3]
  gradients: 60_000
  cost_chains: 16
  fine_points: 1
  confirm_chains: 32
  periodic_dts: [5.0e-5, 1.0e-4]
  dimer_dts: [1.0e-5]
  bias_steps: 50_000
  control_steps: 20_000
  diffusion_alphas: [0]
